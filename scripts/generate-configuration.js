// Makes the JSON Schema and the manual's configuration reference from the schema that loads the file.
import { z } from 'zod';
import { kebab } from '../dist/config/problems.js';
import { configSchema } from '../dist/config/schema/file.js';

/** The schema's keys are camelCase, and the file's are kebab-case. */
function asWritten(node) {
  if (Array.isArray(node)) return node.map(asWritten);
  if (typeof node !== 'object' || node === null) return node;
  const copy = Object.fromEntries(Object.entries(node).map(([key, value]) => [key, asWritten(value)]));
  if (copy.properties)
    copy.properties = Object.fromEntries(Object.entries(copy.properties).map(([key, value]) => [kebab(key), value]));
  if (copy.required) copy.required = copy.required.map(kebab);
  return copy;
}

export const jsonSchema = {
  title: 'framewire configuration',
  ...asWritten(z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' })),
};

/**
 * Adds what JSON Schema cannot say about a setting that is parsed from text: its default, and its values in words. The
 * words come from the remedy that a wrong value gets, so that the manual and the error messages always agree.
 */
function annotate({ zodSchema, jsonSchema: shape }) {
  const remedy = z.safeParse(zodSchema, Symbol('wrong value')).error?.issues[0].message;
  shape.accepts = /^Give (.*)\.$/.exec(remedy ?? '')?.[1];
  shape.default ??= zodSchema.def.defaultValue;
}

const annotatedSchema = asWritten(z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7', override: annotate }));

/** The values that a setting takes, as a phrase. */
function values(shape) {
  const choices = shape.enum ?? (shape.type === 'boolean' ? [true, false] : undefined);
  if (choices) return choices.map((each) => `\`${each}\``).join(', ');
  if (shape.type === 'integer') return `${shape.minimum} to ${shape.maximum}`;
  if (shape.type === 'array') return `a list of at most ${shape.maxItems}; for each, give ${itemValues(shape.items)}`;
  if (shape.properties) return 'a map of the keys below';
  if (shape.additionalProperties) return `a map in which each value is ${values(shape.additionalProperties)}`;
  return shape.accepts?.replace('of valid settings', 'of the keys below').replace(/"([^"]+)"/g, '`$1`') ?? '';
}

const itemValues = (item) =>
  item.properties
    ? `a map of ${Object.keys(item.properties)
        .map((key) => `\`${key}\``)
        .join(', ')}`
    : values(item);

/** The form of a setting that is a map of further settings, if it has such a form. */
const mapForm = (shape) => shape.anyOf?.find(({ properties }) => properties) ?? shape;

function* rows(shape, prefix) {
  for (const [key, child] of Object.entries(shape.properties ?? {})) {
    const simple = child.default !== undefined && child.default !== '' && typeof child.default !== 'object';
    const usual = shape.required?.includes(key) ? 'required' : simple ? `\`${child.default}\`` : '';
    const accepted = values(child).replace(/^(?!true)[a-z]/, (letter) => letter.toUpperCase());
    yield `| \`${prefix}${key}\` | ${accepted} | ${usual} | ${child.description} |`;
    if (child.additionalProperties) yield* rows(child.additionalProperties, `${prefix}${key}.NAME.`);
    else if (child.items?.anyOf) yield* rows(mapForm(child.items), `${prefix}${key}[].`);
    else yield* rows(mapForm(child), `${prefix}${key}.`);
  }
}

export function configurationReference() {
  const sections = Object.entries(annotatedSchema.properties).map(([key, shape]) => {
    const entry = shape.additionalProperties || undefined;
    const table = ['| Key | Values | Default | Meaning |', '|---|---|---|---|', ...rows(entry ?? shape, '')];
    return `## ${key}${entry ? '.NAME' : ''}\n\n${(entry ?? shape).description}\n\n${table.join('\n')}\n`;
  });
  return sections.join('\n');
}
