/**
 * Reads a YAML file against a zod schema, and places each problem on its line.
 *
 * The schema's keys are camelCase and the file's are kebab-case. The schema also says what each scalar is meant to be,
 * so quoting and letter case make no difference, and a host name or a cookie made of digits stays text.
 */
import { isAlias, isMap, isScalar, isSeq, type ParsedNode, visit, type YAMLMap } from 'yaml';
import { z } from 'zod';
import { errorText } from '../wire/text.js';
import { kebab, type KeyPath, type Problem, quoted, type Report, suggest } from './problems.js';
import { decodeText, readBounded } from './text-file.js';
import { parseYaml } from './yaml-syntax.js';

export const maxFileSize = 32 * 1024 * 1024;
/** Values that aliases and merges may add to those written out. */
export const maxAliasedValues = 2_000_000;

type Shape = z.core.JSONSchema.JSONSchema;
type Entry = { key: string; at: ParsedNode; value: ParsedNode | null };

const shapes = new WeakMap<z.ZodType, Shape>();
const alternatives = (shape: Shape): Shape[] => (shape.anyOf ?? shape.oneOf)?.flatMap(alternatives) ?? [shape];
const asShape = (value: unknown): Shape => (typeof value === 'object' && value !== null ? (value as Shape) : {});
const camel = (key: string) => key.toLowerCase().replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());

const booleans = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

function scalar(written: string, shape: Shape): unknown {
  const text = written.trim();
  const lower = text.toLowerCase();
  const options = alternatives(shape);
  const takes = (...types: string[]) =>
    options.some(({ type }) => [type].flat().some((one) => types.includes(one ?? '')));
  const keyword = options.flatMap((option) => option.enum ?? [option.const]).find((each) => each === lower);
  if (keyword !== undefined) return keyword;
  if (takes('integer', 'number') && /^[+-]?(\d+\.?\d*|\.\d+)$|^0x[\da-f]+$/.test(lower)) return Number(lower);
  return (takes('boolean') ? booleans.get(lower) : undefined) ?? text;
}

class LimitExceeded extends Error {}

export class YamlFile {
  readonly problems: Problem[] = [];
  private root: ParsedNode | null = null;
  private lineAt: (offset: number) => number = () => 1;
  private readonly targets = new Map<ParsedNode, ParsedNode | undefined>();
  private readonly indexes = new WeakMap<ParsedNode, Map<string, Entry>>();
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
    if (!syntax.document) return undefined;
    this.root = syntax.document.contents;
    this.lineAt = (offset) => syntax.lineAt(offset);
    this.budget = text.length + maxAliasedValues;

    // The library finds an alias's anchor by a search of the whole document each time.
    const anchors = new Map<string, ParsedNode>();
    if (text.includes('*')) {
      visit(syntax.document, {
        Node: (_, node) => {
          if (isAlias(node)) this.targets.set(node as ParsedNode, anchors.get(node.source));
          else if (node.anchor) anchors.set(node.anchor, node as ParsedNode);
        },
      });
    }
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
    let node = this.root;
    let offset = node?.range[0] ?? 0;
    const keys = path.map((step) => {
      const parent = this.resolve(node);
      const index = isMap(parent) ? this.indexOf(parent) : undefined;
      const entry = index?.get(String(step)) ?? index?.get(kebab(String(step)));
      node = entry?.value ?? (isSeq(parent) ? parent.items[Number(step)] : undefined) ?? null;
      offset = (entry?.at ?? node)?.range[0] ?? offset;
      return entry?.key ?? kebab(String(step));
    });
    this.problems.push({ file: this.file, line: this.lineAt(offset), key: keys.join('.'), message, remedy });
  };

  private indexOf(map: YAMLMap.Parsed): Map<string, Entry> {
    let index = this.indexes.get(map);
    if (!index) {
      const entries = this.entries(map, 0).reverse();
      const lowered = entries.map((entry) => [entry.key.toLowerCase(), entry] as const);
      index = new Map([...lowered, ...entries.map((entry) => [entry.key, entry] as const)]);
      this.indexes.set(map, index);
    }
    return index;
  }

  private resolve(node: ParsedNode | null): ParsedNode | null {
    return node && isAlias(node) ? (this.targets.get(node) ?? null) : node;
  }

  private complain(node: ParsedNode, key: string, message: string, remedy: string): void {
    this.problems.push({ file: this.file, line: this.lineAt(node.range[0]), key, message, remedy });
  }

  private spend(node: ParsedNode, depth: number): void {
    if (--this.budget < 0 || depth > 64) throw new LimitExceeded(`${this.lineAt(node.range[0])}`);
  }

  /** A map's own entries, then those that `<<` merges in and it does not override. */
  private entries(map: YAMLMap.Parsed, depth: number): Entry[] {
    const own: Entry[] = [];
    const merged: Entry[][] = [];
    for (const { key: at, value } of map.items) {
      this.spend(at, depth);
      const key = isScalar(at) ? String(at.value).trim() : '?';
      const source = this.resolve(value);
      const sources = (isSeq(source) ? source.items : [source]).map((each) => this.resolve(each));
      if (key === '<<' && sources.every((each) => isMap(each))) {
        merged.push(...sources.map((each) => this.entries(each, depth + 1)));
      } else own.push({ key, at, value });
    }
    if (merged.length === 0) return own;
    const seen = new Set(own.map(({ key }) => key));
    return [...own, ...merged.flat().filter(({ key }) => !seen.has(key) && seen.add(key))];
  }

  private convert(written: ParsedNode | null, shape: Shape, path: string, depth: number): unknown {
    const node = this.resolve(written);
    if (written && isAlias(written) && !node) {
      this.complain(written, path, `no anchor is named "${written.source}"`, 'Define the anchor above its alias.');
    }
    if (!node) return undefined;
    this.spend(node, depth);
    if (isScalar(node)) {
      const text = String(node.value);
      return node.type === 'PLAIN' && /^(|~|null)$/i.test(text) ? undefined : scalar(text, shape);
    }
    const option = (type: string) => alternatives(shape).find((each) => each.type === type) ?? {};
    if (isMap(node)) return this.convertMap(node, option('object'), path, depth);
    const items = asShape(option('array').items);
    return isSeq(node) && node.items.map((item, index) => this.convert(item, items, `${path}.${index}`, depth + 1));
  }

  private convertMap(map: YAMLMap.Parsed, { properties, additionalProperties }: Shape, path: string, depth: number) {
    const result = Object.create(null) as Record<string, unknown>;
    const seen = new Map<string, ParsedNode>();
    for (const { key, at, value } of this.entries(map, depth)) {
      const name = properties ? camel(key) : key;
      const below = path ? `${path}.${key}` : key;
      const first = seen.get(name);
      if (properties && !Object.hasOwn(properties, name)) {
        const remedy = key.includes(':')
          ? 'Put a space after the colon.'
          : suggest(key, Object.keys(properties).map(kebab));
        this.complain(at, below, 'this key is not known', remedy);
      } else if (first) {
        const message = `this key is a duplicate of the one on line ${this.lineAt(first.range[0])}`;
        this.complain(at, below, message, 'Remove or rename one of the two.');
      } else {
        seen.set(name, at);
        const converted = this.convert(value, asShape(properties?.[name] ?? additionalProperties), below, depth + 1);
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
