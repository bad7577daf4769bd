/** Turns the command line, the JSON Schema, JSON answers and metrics into the one-line facts of a record. */
import type { Argument, Command, Option } from 'commander';

function* valueFacts(subject: string, { argChoices, defaultValue }: Argument | Option) {
  for (const choice of argChoices ?? ['anything']) yield `${subject} accepts ${choice}`;
  if (defaultValue !== undefined) yield `${subject} default ${JSON.stringify(defaultValue)}`;
}

/** Arguments are identified by their position, because a user never types their names. */
export function* commandFacts(command: Command, name = command.name()): Generator<string> {
  const { registeredArguments: positions, options } = command;
  yield `${name} arguments minimum ${positions.filter(({ required }) => required).length}`;
  yield `${name} arguments maximum ${positions.at(-1)?.variadic ? Infinity : positions.length}`;
  yield `${name} mandatory-options minimum ${options.filter(({ mandatory }) => mandatory).length}`;
  for (const [index, argument] of positions.entries()) yield* valueFacts(`${name} argument ${index + 1}`, argument);
  for (const option of options) {
    const subject = `${name} ${option.long}`;
    if (option.short) yield `${subject} short ${option.short}`;
    if (option.envVar) yield `${subject} environment ${option.envVar}`;
    if (!option.required) yield `${subject} flag`;
    if (option.required || option.optional) yield* valueFacts(subject, option);
  }
  for (const child of command.commands)
    for (const word of [child.name(), ...child.aliases()]) yield* commandFacts(child, `${name} ${word}`);
}

/** `schema` is a node of deploy/config.schema.json, which is generated from the schema that loads the file. */
export function* settingFacts(schema: any, path = ''): Generator<string> {
  if (schema.default !== undefined && typeof schema.default !== 'object')
    yield `${path} default ${JSON.stringify(schema.default)}`;
  for (const alternative of schema.anyOf ?? []) yield* settingFacts(alternative, path);
  const choices = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  for (const choice of choices ?? []) yield `${path} accepts ${JSON.stringify(choice)}`;
  for (const type of choices ? [] : [schema.type ?? []].flat()) yield* typeFacts(type, schema, path);
}

function* typeFacts(type: string, schema: any, path: string): Generator<string> {
  if (type === 'boolean') return yield* [`${path} accepts true`, `${path} accepts false`];
  if (path) yield `${path} accepts ${type}`;
  if (type === 'number') yield `${path} accepts integer`;
  if (type === 'number' || type === 'integer') {
    yield `${path} minimum ${schema.minimum ?? -Infinity}`;
    yield `${path} maximum ${schema.maximum ?? Infinity}`;
  } else if (type === 'array') {
    yield `${path} entries maximum ${schema.maxItems ?? Infinity}`;
    yield* settingFacts(schema.items, `${path}[]`);
  } else if (type === 'object') {
    if (schema.additionalProperties) return yield* settingFacts(schema.additionalProperties, `${path}.*`);
    yield `${path || '(file)'} required-keys minimum ${schema.required?.length ?? 0}`;
    for (const [key, child] of Object.entries(schema.properties))
      yield* settingFacts(child, path ? `${path}.${key}` : key);
  }
}

/** Fields whose values are words from a closed set, which scripts compare. */
const closedSets = new Set(
  `action authentication carrier dialect direction event kind level mpls protocol result role signalling socket state status statusBy topology transport type`.split(
    ' ',
  ),
);

/** Which states were passed and which messages were exchanged depends on timing, so only types are kept of these. */
const history = /\.changes\[\]\.state$|\.message\./;

/** Maps from a message type or a drop reason to a count, in which a key appears only once it has been counted. */
const tallies = /\.(dropped|controlMessages\.(sent|received)|messages\.(sent|received))$/;

/** The type of every field under `path`. An array element with a `name` is kept apart from the others by that name. */
export function* jsonFacts(path: string, value: unknown): Generator<string> {
  yield `${path} ${Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value}`;
  if (Array.isArray(value)) {
    for (const element of value)
      yield* jsonFacts(`${path}[${path.endsWith('.avps') ? '' : (element?.name ?? '')}]`, element);
  } else if (typeof value === 'object' && value !== null) {
    for (const [key, child] of Object.entries(value))
      yield* jsonFacts(`${path}.${tallies.test(path) ? '*' : key}`, child);
  } else if (typeof value === 'string' && closedSets.has(path.split('.').at(-1)!) && !history.test(path)) {
    yield `${path} is ${JSON.stringify(value)}`;
  }
}

/** Labels whose values are words from a closed set, which alert rules and dashboards select. */
const closedLabels = new Set(['reason', 'state', 'mark', 'event', 'type']);

/** The down reasons have their own record, and the counts of message types appear as timing has it. */
const changingLabels = /_down_reason$|_(peer|bgp)_(sent|received)_(control_)?messages_total$/;

/** `text` is in Prometheus's exposition format. */
export function* metricFacts(text: string): Generator<string> {
  for (const [, name, type] of text.matchAll(/^# TYPE (\w+) (\w+)$/gm)) yield `${name} ${type}`;
  for (const [, name, labels] of text.matchAll(/^(\w+)\{(.*)\} /gm)) {
    for (const [, label, value] of labels.matchAll(/(\w+)="([^"]*)"/g)) {
      yield `${name} label ${label}`;
      if (closedLabels.has(label) && !changingLabels.test(name)) yield `${name} label ${label} is ${value}`;
    }
  }
}
