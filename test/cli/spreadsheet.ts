// Stand-ins for a person with a spreadsheet, which share no code with the export or its reader.
import { readFileSync, writeFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import ExcelJS from 'exceljs';

export type Rows = Record<string, any>[];

export function openCsv(path: string): Rows {
  return parse(readFileSync(path), { bom: true, columns: true });
}

export function csvText(rows: Rows, delimiter = ','): string {
  return stringify(rows, {
    header: true,
    delimiter,
    record_delimiter: 'windows',
    quoted_match: /\n/,
  });
}

export function editCsv(path: string, edit: (rows: Rows) => void, delimiter?: string): void {
  const rows = openCsv(path);
  edit(rows);
  writeFileSync(path, `\uFEFF${csvText(rows, delimiter)}`);
}

export async function editXlsx(
  path: string,
  edit: (cell: (row: number, title: string) => ExcelJS.Cell, sheet: ExcelJS.Worksheet) => void,
): Promise<void> {
  const workbook = await new ExcelJS.Workbook().xlsx.readFile(path);
  const [sheet] = workbook.worksheets;
  const titles = sheet.getRow(1).values as string[];
  edit((row, title) => sheet.getCell(row + 2, titles.indexOf(title)), sheet);
  await workbook.xlsx.writeFile(path);
}
