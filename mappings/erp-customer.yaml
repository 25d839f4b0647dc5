# yaml-language-server: $schema=../schemas/mapping.json
source: erp
entityType: customer
table: account
key: accountnumber
columns:
  name: name
  telephone1: phone
  address1_city: address.city
  address1_country: address.country
  revenue: revenue
  numberofemployees: employees
  customertypecode: { value: Customer }
  statecode: { from: status, values: { open: Active, closed: Inactive } }
events:
  upsert: [Erp.Customer.Created, Erp.Customer.Changed]
  delete: [Erp.Customer.Deleted]
