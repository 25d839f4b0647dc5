# yaml-language-server: $schema=../schemas/mapping.json
source: erp
entityType: contact
table: contact
key: emailaddress1
id: email
columns:
  lastname: desk
  jobtitle: { from: handles, truncate: true }
  parentcustomerid: { from: customerNo, lookup: { table: account, key: accountnumber } }
