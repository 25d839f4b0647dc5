// Which column a field's name stands for. Only a sure match counts: a wrong one would write bad data.
import type { Column, Table } from '../dataverse/table.js';
import { isCustomName } from '../mapping/compile.js';

/** What exports call the stock columns. */
const SYNONYMS: Record<string, string[]> = {
  name: ['companyname', 'company', 'customername', 'organisation', 'organization'],
  firstname: ['givenname', 'forename'],
  lastname: ['surname', 'familyname'],
  birthdate: ['dateofbirth', 'dob'],
  emailaddress1: ['emailaddress', 'mail'],
  telephone1: ['phone', 'telephone', 'phonenumber'],
  mobilephone: ['mobile', 'cellphone'],
  websiteurl: ['website', 'homepage'],
  numberofemployees: ['employees'],
  address1_line1: ['address', 'street', 'streetaddress', 'addressline1'],
  address1_line2: ['addressline2'],
  address1_city: ['city', 'town'],
  address1_stateorprovince: ['state', 'province', 'region'],
  address1_postalcode: ['postalcode', 'postcode', 'zip', 'zipcode'],
  address1_country: ['country'],
  address1_county: ['county'],
  address1_latitude: ['latitude'],
  address1_longitude: ['longitude'],
};

/** A name without case, accents or punctuation. */
export function bare(name: string): string {
  return name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** The ways to name a column, surest first. */
const NAMES: ((column: Column) => (string | undefined)[])[] = [
  ({ name }) => [name],
  ({ label }) => [label],
  ({ name }) => (Object.hasOwn(SYNONYMS, name) ? (SYNONYMS[name] ?? []) : []),
  ({ name }) => (isCustomName(name) ? [name.slice(name.indexOf('_'))] : []),
];

/** Each field gets at most one column, and each column at most one field. */
export function matchFields(fields: string[], table: Table, kinds: string[]): Map<string, Column> {
  const free = new Set(
    [...table.columns.values()].filter(
      (it) => it.type !== 'unsupported' && (it.creatable || it.updatable),
    ),
  );
  const matches = new Map<string, Column>();
  for (const spell of spellings(kinds.map(bare))) {
    for (const namesOf of NAMES) {
      const names = new Map(
        [...free].map((it) => [it, namesOf(it).map((name) => name && bare(name))]),
      );
      for (const field of fields.filter((it) => !matches.has(it))) {
        const spelling = spell(field);
        const [only, other] = [...free].filter(
          (it) => spelling && names.get(it)?.includes(spelling),
        );
        if (!only || other) continue;
        matches.set(field, only);
        free.delete(only);
      }
    }
  }
  return matches;
}

/** The ways to read a field's name, surest first. */
function spellings(kinds: string[]): ((field: string) => string | undefined)[] {
  return [
    bare,
    // name.last
    (field) => bare(field.split('.').reverse().join('')),
    // address.city, or "Customer phone" for a customer
    (field) => {
      const kind = ['address', ...kinds].find((it) => bare(field).startsWith(it));
      return kind && bare(field).slice(kind.length);
    },
  ];
}
