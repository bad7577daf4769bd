/**
 * Reads a YAML file against a zod schema, and gives each problem its line number.
 *
 * The schema's keys are camelCase and the file's are kebab-case. The schema also says what each scalar is meant to be,
 * so quoting and letter case make no difference, and a host name or a cookie made of digits stays text.
 */
import { resolve } from 'node:path';
import { z } from 'zod';
import { errorText } from '../../wire/text.js';
import { kebab, type KeyPath, type Problem, quoted, remedyForUnreadable, type Report, suggest } from '../problems.js';
import { decodeText, readBounded, type ReadFile } from './text-file.js';
import { parseYaml } from './syntax.js';
import { type Collection, type Entry, isKind, resolved } from './tree.js';

export const maxFileSize = 32 * 1024 * 1024;
/** How many values aliases and merges may add to those that are written out. A small file could otherwise fill memory. */
export const maxAliasedValues = 2_000_000;

/** The JSON Schema of one value. It is derived from the zod schema, and is easier to walk. */
type Shape = z.core.JSONSchema.JSONSchema;

const shapes = new WeakMap<z.ZodType, Shape>();
const noShape: Shape = {};
const asShape = (value: unknown): Shape => (typeof value === 'object' && value !== null ? (value as Shape) : noShape);
const camel = (key: string) => key.toLowerCase().replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());

/** The values that a part of the schema accepts, gathered from all the alternatives of a union. */
interface AcceptedValues {
  /** Fixed values, such as `auto`. */
  keywords: Set<unknown>;
  /** The first alternative of each JSON type, such as `integer` or `object`. */
  byType: Map<string, Shape>;
}

const acceptedByShape = new WeakMap<Shape, AcceptedValues>();
const alternatives = (shape: Shape): Shape[] => (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];

function acceptedBy(shape: Shape): AcceptedValues {
  let found = acceptedByShape.get(shape);
  if (!found) {
    const options = alternatives(shape).reverse();
    found = {
      keywords: new Set(options.flatMap((option) => option.enum ?? [option.const])),
      byType: new Map(options.flatMap((option) => [option.type ?? []].flat().map((type) => [type, option] as const))),
    };
    acceptedByShape.set(shape, found);
  }
  return found;
}

const booleans = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

/** Converts a scalar's text to the keyword, number or boolean that the schema expects. Anything else stays text. */
function convertScalar(written: string, { keywords, byType }: AcceptedValues): unknown {
  const text = written.trim();
  const lower = text.toLowerCase();
  if (keywords.has(lower)) return lower;
  const numeric = byType.has('integer') || byType.has('number');
  if (numeric && /^[+-]?(\d+\.?\d*|\.\d+)$|^0x[\da-f]+$/.test(lower)) return Number(lower);
  return (byType.has('boolean') ? booleans.get(lower) : undefined) ?? text;
}

/** Aliases have expanded too far, or refer to themselves. */
class AliasLimitExceeded extends Error {
  constructor(readonly line: number) {
    super();
  }
}

export class YamlFile {
  readonly problems: Problem[] = [];
  private root: Entry | undefined;
  private lineAt: (offset: number) => number = () => 1;
  private readonly indexes = new WeakMap<Collection, Map<string, Entry>>();
  private valuesLeft = 0;

  constructor(
    readonly file: string,
    readonly readFile: ReadFile = readBounded,
  ) {}

  /** Returns the file's content as plain values for {@link validate}, or `undefined` if it cannot be read or parsed. */
  read(schema: z.ZodType): unknown {
    const { file, problems } = this;
    let text: string;
    try {
      text = decodeText(this.readFile(resolve(file), maxFileSize));
    } catch (error) {
      const message = `the file cannot be read: ${errorText(error)}`;
      problems.push({
        file,
        key: '',
        message,
        remedy: remedyForUnreadable(error, 'Check its path, size and permissions.'),
      });
      return undefined;
    }
    const syntax = parseYaml(text);
    problems.push(...syntax.problems.slice(0, 1000).map((problem) => ({ file, key: '', ...problem })));
    if (!syntax.root) return undefined;
    this.root = syntax.root;
    this.lineAt = (offset) => syntax.lineAt(offset);
    this.valuesLeft = text.length + maxAliasedValues;

    const shape = shapes.get(schema) ?? z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
    shapes.set(schema, shape);
    try {
      return this.convert(this.root, shape, '', 0) ?? {};
    } catch (error) {
      if (!(error instanceof AliasLimitExceeded)) throw error;
      const message = `aliases refer to themselves, or expand to more than the limit of ${maxAliasedValues} values`;
      problems.push({ file, line: error.line, key: '', message, remedy: 'Use fewer aliases.' });
      return undefined;
    }
  }

  /** Checks `value`, which is the part of the file's content at `path`, and adds its errors to `problems`. */
  validate<T>(schema: z.ZodType<T>, value: unknown, path: KeyPath = []): T | undefined {
    const result = schema.safeParse(value, { reportInput: true, error: remedyFor });
    for (const { path: below, input, message } of result.error?.issues.flatMap(withinUnion) ?? []) {
      const what = input === undefined ? 'this is missing' : `${quoted(input)} is not valid`;
      this.report([...path, ...(below as KeyPath)], what, message);
    }
    return result.data;
  }

  /** Adds a problem at the line of the key at `path`. If that key is missing, the line is that of its nearest parent. */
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
    this.addProblem(offset, keys.join('.'), message, remedy);
  };

  /** A collection's entries by key, both as written and in lower case. */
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

  private addProblem(offset: number, key: string, message: string, remedy: string): void {
    this.problems.push({ file: this.file, line: this.lineAt(offset), key, message, remedy });
  }

  private countValue({ offset }: Entry, depth: number): void {
    if (--this.valuesLeft < 0 || depth > 64) throw new AliasLimitExceeded(this.lineAt(offset));
  }

  /** Returns a map's own entries, followed by the entries that `<<` merges in under other keys. */
  private entries(map: Collection, depth: number): Entry[] {
    const own: Entry[] = [];
    const merged: Entry[][] = [];
    for (const entry of map.entries) {
      this.countValue(entry, depth);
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
      this.addProblem(
        written.offset,
        path,
        `no anchor is named "${written.name}"`,
        'Define the anchor above its alias.',
      );
    }
    this.countValue(entry, depth);
    const value = resolved(written);
    if (typeof value !== 'object') return value === undefined ? value : convertScalar(value, acceptedBy(shape));
    const { byType } = acceptedBy(shape);
    if (value.kind === 'map') return this.convertMap(value, asShape(byType.get('object')), path, depth);
    const items = asShape(byType.get('array')?.items);
    return value.entries.map((item) => this.convert(item, items, `${path}.${item.key}`, depth + 1));
  }

  private convertMap(map: Collection, { properties, additionalProperties }: Shape, path: string, depth: number) {
    // A user may name an entry __proto__, so a map of names has no prototype. A map of settings has only the schema's
    // keys, and is a plain object because that takes much less memory.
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
        this.addProblem(offset, below, 'this key is not known', remedy);
      } else if (first) {
        const message = `this key is a duplicate of the one on line ${this.lineAt(first.offset)}`;
        this.addProblem(offset, below, message, 'Remove or rename one of the two.');
      } else {
        seen.set(name, entry);
        const shape = asShape(properties?.[name] ?? additionalProperties);
        const converted = this.convert(entry, shape, below, depth + 1);
        // An empty setting counts as absent. An empty named entry is kept, so that its missing settings are reported.
        if (converted !== undefined) result[name] = converted;
        else if (!properties) result[name] = acceptedBy(shape).byType.has('object') ? {} : undefined;
      }
    }
    return result;
  }
}

/** If a setting may be a map or something else, and a map was given, returns the errors inside that map. */
function withinUnion(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  const inner = issue.code === 'invalid_union' ? issue.errors.flat().filter(({ path }) => path.length > 0) : [];
  return inner.length > 0 ? inner.map((each) => ({ ...each, path: [...issue.path, ...each.path] })) : [issue];
}

/** The remedy for an error whose schema does not supply one. */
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
