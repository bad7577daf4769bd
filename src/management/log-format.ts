/** Chooses the form of the log's lines: text on a terminal, JSON with a priority in the journal, and JSON elsewhere. */
import { fstatSync } from 'node:fs';
import type { logLevels } from '../config/config.js';
import { printable } from '../wire/text.js';

export type LogLevel = (typeof logLevels)[number];

/** Turns a line of JSON into what is written. */
export type LogFormat = (line: string, level: LogLevel) => string;

/** The priorities of syslog, which the journal takes from the start of a line and removes: see sd-daemon(3). */
const priorities: Record<LogLevel, number> = { error: 3, warn: 4, info: 6, debug: 7, trace: 7 };

const valueText = (value: unknown) =>
  typeof value === 'string' && /^[^\s"=]+$/.test(value) ? value : JSON.stringify(value);

function forPeople(line: string): string {
  const { time, level, msg, detail, ...fields } = JSON.parse(line) as {
    time: string;
    level: string;
    msg: string;
    detail?: string;
  };
  const pairs = Object.entries(fields).map(([key, value]) => `${key}=${valueText(value)}`);
  const parts = [`${time} ${level.toUpperCase().padEnd(5)} ${msg}`, pairs.join(' '), detail];
  return `${printable(parts.filter(Boolean).join('  '))}\n`;
}

/** A process inherits JOURNAL_STREAM even if its output is redirected, so the variable must name this very stream. */
function isJournal(descriptor: number): boolean {
  const { dev, ino } = fstatSync(descriptor, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

export function formatFor({ isTTY, fd }: { isTTY?: boolean; fd?: number }): LogFormat {
  if (isTTY) return forPeople;
  if (fd !== undefined && isJournal(fd)) return (line, level) => `<${priorities[level]}>${line}`;
  return (line) => line;
}
