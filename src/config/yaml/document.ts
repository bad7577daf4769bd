/**
 * Reads a YAML file against a zod schema, and places each problem on its line.
 *
 * The schema's keys are camelCase and the file's are kebab-case. The schema also says what each scalar is meant to be,
 * so quoting and letter case make no difference, and a host name or a cookie made of digits stays text.
 */
import { z } from 'zod';
import { errorText } from '../../wire/text.js';
import { kebab, type KeyPath, type Problem, quoted, type Report, suggest } from '../problems.js';
import { decodeText, readBounded } from './text-file.js';
import { parseYaml } from './syntax.js';
import { type Collection, type Entry, isKind, resolved } from './tree.js';

export const maxFileSize = 32 * 1024 * 1024;
/** Values that aliases and merges may add to those written out. */
export const maxAliasedValues = 2_000_000;

type Shape = z.core.JSONSchema.JSONSchema;

const shapes = new WeakMap<z.ZodType, Shape>();
const noShape: Shape = {};
const asShape = (value: unknown): Shape => (typeof value === 'object' && value !== null ? (value as Shape) : noShape);
const camel = (key: string) => key.toLowerCase().replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());

/** What a part of the schema takes, over all of its alternatives. */
interface Takes {
  keywords: Set<unknown>;
  byType: Map<string, Shape>;
}

const taken = new WeakMap<Shape, Takes>();
const alternatives = (shape: Shape): Shape[] => (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];

function takes(shape: Shape): Takes {
  let found = taken.get(shape);
  if (!found) {
    const options = alternatives(shape).reverse();
    found = {
      keywords: new Set(options.flatMap((option) => option.enum ?? [option.const])),
      byType: new Map(options.flatMap((option) => [option.type ?? []].flat().map((type) => [type, option] as const))),
    };
    taken.set(shape, found);
  }
  return found;
}

const booleans = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

function scalar(written: string, { keywords, byType }: Takes): unknown {
  const text = written.trim();
  const lower = text.toLowerCase();
  if (keywords.has(lower)) return lower;
  const numeric = byType.has('integer') || byType.has('number');
  if (numeric && /^[+-]?(\d+\.?\d*|\.\d+)$|^0x[\da-f]+$/.test(lower)) return Number(lower);
  return (byType.has('boolean') ? booleans.get(lower) : undefined) ?? text;
}

class LimitExceeded extends Error {}

export class YamlFile {
  readonly problems: Problem[] = [];
  private root: Entry | undefined;
  private lineAt: (offset: number) => number = () => 1;
  private readonly indexes = new WeakMap<Collection, Map<string, Entry>>();
  private budget = 0;

  constructor(readonly file: string) {}

  /** The file's content as plain values, ready for {@link validate}. Nothing if it cannot be read at all. */
  read(schema: z.ZodType): unknown {
    const { file, problems } = this;
    let text: string;
    try {
      text = decodeText(readBounded(file, maxFileSize));
    } catch (error) {
      const message = `the file cannot be read: ${errorText(error)}`;
      problems.push({ file, key: '', message, remedy: 'Check its path, size and permissions.' });
      return undefined;
    }
    const syntax = parseYaml(text);
    problems.push(...syntax.problems.slice(0, 1000).map((problem) => ({ file, key: '', ...problem })));
    if (!syntax.root) return undefined;
    this.root = syntax.root;
    this.lineAt = (offset) => syntax.lineAt(offset);
    this.budget = text.length + maxAliasedValues;

    const shape = shapes.get(schema) ?? z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
    shapes.set(schema, shape);
    try {
      return this.convert(this.root, shape, '', 0) ?? {};
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error;
      const message = `aliases refer to themselves, or expand to more than the limit of ${maxAliasedValues} values`;
      problems.push({ file, line: Number(error.message), key: '', message, remedy: 'Use fewer aliases.' });
      return undefined;
    }
  }

  /** Checks one part of what {@link read} gave, found at `path`. */
  validate<T>(schema: z.ZodType<T>, value: unknown, path: KeyPath = []): T | undefined {
    const result = schema.safeParse(value, { reportInput: true, error: remedyFor });
    for (const { path: below, input, message } of result.error?.issues.flatMap(withinUnion) ?? []) {
      const what = input === undefined ? 'this is missing' : `${quoted(input)} is not valid`;
      this.report([...path, ...(below as KeyPath)], what, message);
    }
    return result.data;
  }

  readonly report: Report = (path, message, remedy) => {
    let entry = this.root;
    let offset = entry?.offset ?? 0;
    const keys = path.map((step) => {
      const parent = resolved(entry?.value);
      const index = typeof parent === 'object' ? this.indexOf(parent) : undefined;
      entry = index?.get(String(step)) ?? index?.get(kebab(String(step)));
      offset = entry?.offset ?? offset;
      return entry?.key ?? kebab(String(step));
    });
    this.complain(offset, keys.join('.'), message, remedy);
  };

  private indexOf(parent: Collection): Map<string, Entry> {
    let index = this.indexes.get(parent);
    if (!index) {
      const entries = this.entries(parent, 0).reverse();
      const lowered = entries.map((entry) => [entry.key.toLowerCase(), entry] as const);
      index = new Map([...lowered, ...entries.map((entry) => [entry.key, entry] as const)]);
      this.indexes.set(parent, index);
    }
    return index;
  }

  private complain(offset: number, key: string, message: string, remedy: string): void {
    this.problems.push({ file: this.file, line: this.lineAt(offset), key, message, remedy });
  }

  private spend({ offset }: Entry, depth: number): void {
    if (--this.budget < 0 || depth > 64) throw new LimitExceeded(`${this.lineAt(offset)}`);
  }

  /** A map's own entries, then those that `<<` merges in and it does not override. */
  private entries(map: Collection, depth: number): Entry[] {
    const own: Entry[] = [];
    const merged: Entry[][] = [];
    for (const entry of map.entries) {
      this.spend(entry, depth);
      const source = entry.key === '<<' ? resolved(entry.value) : undefined;
      const sources = isKind(source, 'list') ? source.entries.map(({ value }) => resolved(value)) : [source];
      if (!sources.every((each) => isKind(each, 'map'))) own.push(entry);
      else for (const each of sources) merged.push(this.entries(each, depth + 1));
    }
    if (merged.length === 0) return own;
    const seen = new Set(own.map(({ key }) => key));
    return [...own, ...merged.flat().filter(({ key }) => !seen.has(key) && seen.add(key))];
  }

  private convert(entry: Entry, shape: Shape, path: string, depth: number): unknown {
    const { value: written } = entry;
    if (isKind(written, 'alias') && !written.target) {
      this.complain(written.offset, path, `no anchor is named "${written.name}"`, 'Define the anchor above its alias.');
    }
    this.spend(entry, depth);
    const value = resolved(written);
    if (typeof value !== 'object') return value === undefined ? value : scalar(value, takes(shape));
    const { byType } = takes(shape);
    if (value.kind === 'map') return this.convertMap(value, asShape(byType.get('object')), path, depth);
    const items = asShape(byType.get('array')?.items);
    return value.entries.map((item) => this.convert(item, items, `${path}.${item.key}`, depth + 1));
  }

  private convertMap(map: Collection, { properties, additionalProperties }: Shape, path: string, depth: number) {
    // A user's name may be __proto__. The schema's keys are not, and a plain object is much the smaller.
    const result = (properties ? {} : Object.create(null)) as Record<string, unknown>;
    const seen = new Map<string, Entry>();
    for (const entry of this.entries(map, depth)) {
      const { key, offset } = entry;
      const name = properties ? camel(key) : key;
      const below = path ? `${path}.${key}` : key;
      const first = seen.get(name);
      if (properties && !Object.hasOwn(properties, name)) {
        const remedy = key.includes(':')
          ? 'Put a space after the colon.'
          : suggest(key, Object.keys(properties).map(kebab));
        this.complain(offset, below, 'this key is not known', remedy);
      } else if (first) {
        const message = `this key is a duplicate of the one on line ${this.lineAt(first.offset)}`;
        this.complain(offset, below, message, 'Remove or rename one of the two.');
      } else {
        seen.set(name, entry);
        const converted = this.convert(entry, asShape(properties?.[name] ?? additionalProperties), below, depth + 1);
        // An empty setting is an absent one. An empty named entry is kept, so that what it lacks is reported.
        if (converted !== undefined || !properties) result[name] = converted ?? {};
      }
    }
    return result;
  }
}

/** Where a map is one of several choices and was the one written, what is wrong inside it says most. */
function withinUnion(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  const inner = issue.code === 'invalid_union' ? issue.errors.flat().filter(({ path }) => path.length > 0) : [];
  return inner.length > 0 ? inner.map((each) => ({ ...each, path: [...issue.path, ...each.path] })) : [issue];
}

/** The remedy for a schema that names none of its own. */
function remedyFor(issue: z.core.$ZodRawIssue): string {
  if (issue.code === 'invalid_value') return suggest(String(issue.input), issue.values.map(String));
  if (issue.code !== 'invalid_type') return 'See the reference for what this takes.';
  const words: Partial<Record<string, string>> = {
    object: 'a map of settings, each as "key: value"',
    record: 'a map of named entries',
    array: 'a list, such as [a, b]',
    boolean: 'true or false',
    string: 'text',
  };
  return `Give ${words[issue.expected] ?? `a ${issue.expected}`}.`;
}
