// What Sluice needs to know about a Dataverse table, reduced from its metadata.

export interface Table {
  name: string;
  entitySet: string;
  primaryId: string;
  primaryName?: string;
  columns: Map<string, Column>;
  keys: AlternateKey[];
  /** Whether CreateMultiple and UpdateMultiple may be used. */
  bulk: boolean;
}

export interface AlternateKey {
  name: string;
  columns: string[];
  status: 'Pending' | 'InProgress' | 'Active' | 'Failed';
}

export interface Option {
  value: number;
  /** One for each language, the user's first. */
  labels: string[];
  /** On a status: the state that it belongs to. */
  state?: number;
  /** On a state: the status that it gets when none is given. */
  defaultStatus?: number;
}

export interface LookupTarget {
  table: string;
  /** Case-sensitive, and not always the column's name. */
  navigation: string;
}

export type Column = {
  name: string;
  label?: string;
  creatable: boolean;
  updatable: boolean;
  /** Dataverse refuses to leave it empty. */
  required: boolean;
} & ColumnType;

/** Bounds are decimal text, because those of big integers and money do not fit a double. */
export type ColumnType =
  | { type: 'text'; maxLength: number }
  | { type: 'integer' | 'bigint'; min: string; max: string }
  | { type: 'decimal' | 'double' | 'money'; min: string; max: string; precision: number }
  | { type: 'boolean'; defaultValue?: boolean; options: Option[] }
  | { type: 'date'; behavior: 'UserLocal' | 'DateOnly' | 'TimeZoneIndependent' }
  | { type: 'choice' | 'choices' | 'state' | 'status'; options: Option[] }
  | { type: 'lookup'; targets: LookupTarget[] }
  | { type: 'guid' }
  | { type: 'unsupported'; typeName: string };
