import { quote } from '../../errors.js';
import { stringifyJson } from '../../json.js';
import { LIMITS } from '../../limits.js';
import { Archive } from './archive.js';
import { findHeader, Header, HEADER_SEARCH_ROWS, isTotals, type Candidate } from './header.js';
import { badFile, foldName, oversizeRow, totalsRow, type Field, type FileRow } from './row.js';
import { readSheet, type SheetRow } from './sheet.js';
import { readWorkbook, type Sheet, type Workbook } from './workbook.js';

export async function* readXlsx(
  path: string,
  fields: Field[],
  sheetName?: string,
): AsyncGenerator<FileRow, void> {
  const archive = await Archive.open(path);
  try {
    const workbook = await readWorkbook(archive);
    const { sheet, row: headerRow } = await findTable(archive, workbook, fields, sheetName);
    const header = new Header(headerRow, fields);
    for await (const row of readSheet(archive, workbook, sheet)) {
      if (row.line > header.line && !header.isRepeatedBy(row.cells)) yield toRow(row, header);
    }
  } finally {
    archive.close();
  }
}

/** The named sheet, or else the first visible one whose header names the most fields. */
async function findTable(
  archive: Archive,
  workbook: Workbook,
  fields: Field[],
  name?: string,
): Promise<Candidate & { sheet: Sheet }> {
  const sheets = workbook.sheets.filter((sheet) =>
    name === undefined ? !sheet.hidden : foldName(sheet.name) === foldName(name),
  );
  if (name !== undefined && sheets.length === 0) {
    const names = workbook.sheets.map((sheet) => quote(sheet.name)).join(', ');
    throw badFile(`The workbook has no sheet ${quote(name)}. Choose one of ${names}.`);
  }
  let best: (Candidate & { sheet: Sheet }) | undefined;
  for (const sheet of sheets) {
    const rows: SheetRow[] = [];
    for await (const row of readSheet(archive, workbook, sheet)) {
      if (rows.push(row) === HEADER_SEARCH_ROWS) break;
    }
    const found = findHeader(rows, fields);
    if (found && found.matches > (best?.matches ?? -1)) best = { ...found, sheet };
    if (best?.matches === fields.length) break;
  }
  if (!best) throw badFile('The sheet is empty. Its first row should name the columns.');
  return best;
}

function toRow({ line, cells, faults, bytes }: SheetRow, header: Header): FileRow {
  if (bytes > LIMITS.changeBytes) return oversizeRow(line, stringifyJson(cells));
  if (header.isOverflowedBy(cells)) {
    const problem =
      `The row has ${cells.length} cells, but the header has ${header.width}. ` +
      'Give the extra column a header, or move the cells back under theirs.';
    return { line, problem, raw: stringifyJson(cells) };
  }
  for (const [column, fault] of faults) {
    const title = header.mappedTitle(column);
    if (title) return { line, problem: `${quote(title)} ${fault}`, raw: stringifyJson(cells) };
  }
  const padded = Array.from({ length: header.width }, (_, column) => cells[column] ?? '');
  if (isTotals(padded)) return totalsRow(line, stringifyJson(cells));
  return { line, data: header.toData(cells) };
}
