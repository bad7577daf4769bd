/** Output for people. */
import { styleText } from 'node:util';
import { printable } from '../wire/text.js';

type Style = 'red' | 'green' | 'yellow' | 'dim' | 'bold';

/** Colour is for terminals alone. */
export const paint = (style: Style, text: string): string =>
  process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;

export const screen = (): { rows: number; columns: number } => ({
  rows: (process.stdout.isTTY && process.stdout.rows) || 24,
  columns: (process.stdout.isTTY && process.stdout.columns) || 100,
});

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2));
}

/** Breaks text between words into indented lines of at most `columns`. */
export function wrap(text: string, indent: number, columns = screen().columns): string[] {
  const width = Math.max(20, columns - indent - 1);
  const lines = printable(text).match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S{1,${width}}`, 'gu')) ?? [];
  return lines.map((line) => ' '.repeat(indent) + line.trimEnd());
}

/** The time since an ISO date, in its largest unit, such as `3m`. */
export function age(since: string): string {
  const seconds = Math.max(0, (Date.now() - Date.parse(since)) / 1000);
  const [unit, size] = Object.entries({ d: 86400, h: 3600, m: 60 }).find(([, each]) => seconds >= 2 * each) ?? ['s', 1];
  return `${Math.floor(seconds / size)}${unit}`;
}
