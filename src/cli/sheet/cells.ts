// Keeps users' text from running as a formula when a spreadsheet opens a CSV file.

/** Where a spreadsheet that expects semicolons or tabs would start a cell, quotes or no quotes. */
const CELL_START = String.raw`(^|[;\t\r\n])`;
const FORMULA = String.raw`(?=(?:[^\S\t\r\n]|["'])*[=+\-@＝＋－＠])`;
const UNGUARDED = new RegExp(CELL_START + FORMULA, 'g');
const NEGATIVE_NUMBER = /^-\d+(\.\d+)?$/;

/** Puts an apostrophe before whatever could start a formula. */
export function safeCell(text: string): string {
  if (NEGATIVE_NUMBER.test(text)) return text;
  return text.replace(UNGUARDED, "$1'").replace(/^(?=[\t\r\n])/, "'");
}
