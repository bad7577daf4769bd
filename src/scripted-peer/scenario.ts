/** The language of scenarios. docs/scenarios.md describes it, and it is promised. */
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { YamlFile } from '../config/yaml/document.js';
import { formatProblem, kebab, type Report, suggest } from '../config/problems.js';
import { duration, integer, nonEmpty, parsed } from '../config/schema/values.js';
import { messageTable, type MessageType } from '../l2tp/message.js';
import { type Fields, readFields } from './fields.js';

export const conditions = {
  caller: 'it needs --role caller',
  answerer: 'it needs --role answerer',
  secret: 'it needs a secret that is used for digests',
  link: "it needs a link to the device's port",
  lmi: "it needs a link to the device's port, with LMI",
  hello: "it needs --hello, the device's Hello interval",
  'device-cookie': 'the device asked for no cookie',
  'device-sequencing': 'the device did not ask for sequencing',
} as const;
export type Condition = keyof typeof conditions;

const condition = z.enum(Object.keys(conditions) as Condition[]);
const typeNames = Object.keys(messageTable) as MessageType[];
const messageType = parsed(`Use one of: ${typeNames.join(', ')}.`, (text) =>
  typeNames.find((name) => name.toLowerCase() === text.toLowerCase()),
);
const messageTypes = z.union(
  [messageType.transform((one) => [one]), z.array(messageType).min(1)],
  `Use one or a list of: ${typeNames.join(', ')}.`,
);
const onOff = z.boolean().optional();
const label = nonEmpty('a label for the frame').optional();
const value = z.union([z.number(), z.string()]);
const hexOctets = parsed('Give at most 1,000 octets in hexadecimal.', (text) =>
  /^([\da-f]{2}){0,1000}$/i.test(text) ? Buffer.from(text, 'hex') : undefined,
);

const actions = {
  do: z.enum(['connect', 'session', 'await-active', 'repeat']).optional(),
  send: messageType.optional(),
  expect: messageTypes.optional(),
  expectNone: messageTypes.optional(),
  expectRepeat: messageType.optional(),
  acknowledge: onOff,
  router: onOff,
  sendFrame: label,
  sendData: label,
  expectFrame: label,
  expectData: label,
  expectPvc: z.enum(['active', 'inactive']).optional(),
};

const stepSchema = z.strictObject({
  ...actions,
  with: z.record(z.string(), z.union([value, z.array(value)])).default({}),
  without: z.array(z.string()).default([]),
  extra: z
    .array(
      z.strictObject({
        type: integer(0, 65535),
        vendor: integer(0, 65535).default(0),
        mandatory: z.boolean().default(false),
        value: hexOctets.prefault(''),
      }),
    )
    .max(32)
    .default([]),
  spoil: z.enum(['digest', 'cookie']).optional(),
  sequence: integer(0, 0xffffff).optional(),
  bits: z.array(z.enum(['cr', 'fecn', 'becn', 'de'])).default([]),
  within: z.union([z.literal('hello'), duration()]).optional(),
  if: condition.optional(),
  otherwise: z.enum(['failed', 'not-applicable']).default('failed'),
});

const scenarioSchema = z.strictObject({
  title: nonEmpty('a line that says what the device must do'),
  rfc: nonEmpty('the RFC and section that say so'),
  needs: z.array(condition).default([]),
  steps: z.array(stepSchema).min(1, 'Give at least one step.').max(1000, 'Give at most 1,000 steps.'),
});

export type Step = z.output<typeof stepSchema> & { fields: Fields };

export interface Scenario extends Omit<z.output<typeof scenarioSchema>, 'steps'> {
  name: string;
  steps: Step[];
}

function resolveStep(step: z.output<typeof stepSchema>, report: Report): Step {
  const keys = Object.keys(actions) as (keyof typeof actions)[];
  if (keys.filter((key) => step[key] !== undefined).length !== 1) {
    report([], 'a step does exactly one thing', `Give one of: ${keys.map(kebab).join(', ')}.`);
  }
  return { ...step, fields: readFields(step, step.expect !== undefined, report) };
}

/** Throws every error in the file. */
function loadScenario(path: string): Scenario {
  const file = new YamlFile(path);
  const content = file.read(scenarioSchema);
  const written = content === undefined ? undefined : file.validate(scenarioSchema, content);
  const steps = written?.steps.map((step, index) =>
    resolveStep(step, (at, ...rest) => file.report(['steps', index, ...at], ...rest)),
  );
  if (!written || !steps || file.problems.length > 0) throw new Error(file.problems.map(formatProblem).join('\n'));
  return { ...written, steps, name: basename(path).replace(/\.ya?ml$/, '') };
}

/** Each of `wanted` is the name of a built-in scenario, or a YAML file. With none, gives all the built-in ones. */
export function findScenarios(wanted: readonly string[]): Scenario[] {
  const folder = fileURLToPath(new URL('../../scenarios/', import.meta.url));
  const builtIn = readdirSync(folder).map((name) => basename(name, '.yaml'));
  // If this one fails, the others' failures mean little.
  const all = ['set-up', ...builtIn.filter((name) => name !== 'set-up').sort()];
  return (wanted.length > 0 ? wanted : all).map((each) => {
    if (builtIn.includes(each)) return loadScenario(`${folder}${each}.yaml`);
    if (/\.ya?ml$|\//.test(each)) return loadScenario(each);
    throw new Error(`No scenario is named "${each}". ${suggest(each, all)}`);
  });
}
