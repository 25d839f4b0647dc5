// Numbers as people spell them.
import { toDecimal } from './decimal.js';
import { refuse } from './refusal.js';

const MAX_LENGTH = 200;
const SIGN = String.raw`(?:[A-Z]{0,2}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč|Ft|Fr\.)`;
const CURRENCY = new RegExp(String.raw`^([(+-]?) ?${SIGN} ?| ?${SIGN}(?= ?[)-]?$)`, 'u');
const SIGNED = /^(?:\((.+)\)|([+-]?)([^+-].*?)(-?))$/;
const GROUPED = /^[1-9]\d{0,2}(?:([., '])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})$/;
/** One separator before three digits: a thousand and more, or a fraction. */
const TWO_WAYS = /^[1-9]\d{0,2}[.,]\d{3}$/;

const marks = new Map<string, string>();

/**
 * Returns canonical decimal text. With no locale, 1.234 is a fraction, as programs write it,
 * unless the caller has reason to doubt that.
 */
export function readNumber(text: string, locale: string | undefined, doubtDot: boolean): string {
  if (text.length > MAX_LENGTH) refuse(text, 'is too long to be a number. Send a number.');
  const tidy = text
    .replace(/[\u200e\u200f]/g, '')
    .replace(/\s+/g, ' ')
    .replace('\u2212', '-')
    .replaceAll('’', "'")
    .trim()
    .replace(CURRENCY, '$1');
  const [, bracketed, sign, plain, trailing] = SIGNED.exec(tidy) ?? [];
  const size = (bracketed ?? plain ?? '').trim();
  const mark = locale === undefined ? undefined : decimalMarkOf(locale);

  if (mark === undefined && TWO_WAYS.test(size) && (doubtDot || size.includes(','))) {
    const readings = `${size.replace(/[.,]/, '')} or ${toDecimal(size.replace(',', '.'))}`;
    refuse(
      text,
      `is ambiguous: it could be ${readings}. Set locale in the mapping, such as en-US or de-DE.`,
    );
  }
  // A decimal point is tried under every locale, because programs write it everywhere.
  const decimal = withMark(size, mark ?? '.') ?? (mark ? toDecimal(size) : withMark(size, ','));
  if (decimal === undefined || /^[+-]/.test(size) || (sign && trailing)) {
    refuse(
      text,
      locale === undefined
        ? 'is not a number. Send one such as 1234.5, or list the text under nulls.'
        : `is not a number in locale ${locale}. Correct the value or the mapping's locale, or list the text under nulls.`,
    );
  }
  const negative = bracketed !== undefined || sign === '-' || trailing === '-';
  return negative && decimal !== '0' ? `-${decimal}` : decimal;
}

function withMark(size: string, mark: string): string | undefined {
  const [whole = '', fraction, extra] = size.split(mark);
  if (extra !== undefined || (whole.includes('.') && !GROUPED.test(whole))) return undefined;
  const digits = GROUPED.test(whole) ? whole.replace(/\D/g, '') : whole;
  return toDecimal(fraction === undefined ? digits : `${digits}.${fraction}`);
}

function decimalMarkOf(locale: string): string {
  let mark = marks.get(locale);
  if (mark === undefined) {
    const sample = new Intl.NumberFormat(locale, { numberingSystem: 'latn' }).format(1.5);
    marks.set(locale, (mark = sample.includes(',') ? ',' : '.'));
  }
  return mark;
}
