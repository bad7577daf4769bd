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

function values(shape) {
  const choices = shape.enum ?? (shape.type === 'boolean' && shape.const === undefined ? [true, false] : undefined);
  if (choices) return choices.map((each) => `\`${each}\``).join(', ');
  return shape.type === 'integer' ? `${shape.minimum} to ${shape.maximum}` : '';
}

function* rows(shape, prefix) {
  for (const [key, child] of Object.entries(shape.properties ?? {})) {
    const simple = child.default !== undefined && typeof child.default !== 'object';
    const usual = shape.required?.includes(key) ? 'required' : simple ? `\`${child.default}\`` : '';
    yield `| \`${prefix}${key}\` | ${values(child)} | ${usual} | ${child.description} |`;
    const entry = child.additionalProperties || undefined;
    yield* entry
      ? rows(entry, `${prefix}${key}.NAME.`)
      : rows(child.anyOf?.find(({ properties }) => properties) ?? child, `${prefix}${key}.`);
  }
}

export function configurationReference() {
  const sections = Object.entries(jsonSchema.properties).map(([key, shape]) => {
    const entry = shape.additionalProperties || undefined;
    const table = ['| Key | Values | Default | Meaning |', '|---|---|---|---|', ...rows(entry ?? shape, '')];
    return `## ${key}${entry ? '.NAME' : ''}\n\n${(entry ?? shape).description}\n\n${table.join('\n')}\n`;
  });
  return sections.join('\n');
}
