import { printable } from '../wire/text.js';
import type { Outcome } from './play.js';

const escaped = (text: string) =>
  printable(text)
    .replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`)
    .replace(/[\ufffe\uffff]/g, '?');

function testCase(outcome: Outcome): string {
  const head = `  <testcase name="${escaped(outcome.name)}" classname="${escaped(outcome.rfc)}" time="${outcome.seconds}"`;
  if (outcome.result === 'passed') return `${head}/>`;
  const body =
    outcome.result === 'failed'
      ? `<failure message="${escaped(`step ${outcome.step}: expected ${outcome.expected}; seen: ${outcome.seen}`)}"/>`
      : `<skipped message="${escaped(outcome.why)}"/>`;
  return `${head}>${body}</testcase>`;
}

export function junitXml(outcomes: Outcome[]): string {
  const count = (result: Outcome['result']) => outcomes.filter((outcome) => outcome.result === result).length;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuite name="framewire interop" tests="${outcomes.length}" failures="${count('failed')}" skipped="${count('not-applicable')}">`,
    ...outcomes.map(testCase),
    '</testsuite>\n',
  ].join('\n');
}
