/** What is kept of a YAML document: its values and where they stand. The library's own nodes are many times larger. */
import { isAlias, isMap, isScalar, type ParsedNode, type YAMLMap } from 'yaml';

/** A key of a map with its value, or an item of a list under its index. */
export interface Entry {
  key: string;
  offset: number;
  value: Value;
}

export interface Collection {
  kind: 'map' | 'list';
  entries: Entry[];
}

export interface Alias {
  kind: 'alias';
  name: string;
  offset: number;
  /** Absent if no anchor above it has the name. */
  target?: { value: Plain } | undefined;
}

/** A scalar is text, and an empty one is nothing. */
export type Plain = string | undefined | Collection;
export type Value = Plain | Alias;

export const isKind = <K extends 'map' | 'list' | 'alias'>(
  value: Value,
  kind: K,
): value is (Collection | Alias) & { kind: K } => typeof value === 'object' && value.kind === kind;

export const resolved = (value: Value): Plain => (isKind(value, 'alias') ? value.target?.value : value);

/** Takes the parts of one document in any order. */
export class TreeBuilder {
  private readonly marks: (Alias | { kind: 'anchor'; name: string; offset: number; value: Plain })[] = [];

  value(node: ParsedNode | null): Value {
    if (!node) return undefined;
    const [offset] = node.range;
    if (isAlias(node)) {
      const alias: Alias = { kind: 'alias', name: node.source, offset };
      this.marks.push(alias);
      return alias;
    }
    let value: Plain;
    if (isScalar(node)) {
      const text = String(node.value);
      value = node.type === 'PLAIN' && /^(|~|null)$/i.test(text) ? undefined : text;
    } else if (isMap(node)) value = { kind: 'map', entries: this.entries(node) };
    else {
      const entries = node.items.map((item, at) => ({ key: `${at}`, offset: item.range[0], value: this.value(item) }));
      value = { kind: 'list', entries };
    }
    if (node.anchor) this.marks.push({ kind: 'anchor', name: node.anchor, offset, value });
    return value;
  }

  entries(map: YAMLMap.Parsed): Entry[] {
    return map.items.map(({ key, value }) => {
      if (key.anchor) this.value(key);
      return { key: isScalar(key) ? String(key.value).trim() : '?', offset: key.range[0], value: this.value(value) };
    });
  }

  /** Points each alias to the nearest anchor of its name above it. */
  link(): void {
    const anchors = new Map<string, { value: Plain }>();
    for (const mark of this.marks.sort((one, other) => one.offset - other.offset)) {
      if (mark.kind === 'anchor') anchors.set(mark.name, mark);
      else mark.target = anchors.get(mark.name);
    }
  }
}
