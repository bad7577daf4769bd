/**
 * A compact tree of a YAML document, which holds only the values and their offsets in the text. The `yaml` library's
 * own nodes are many times larger.
 */
import { isAlias, isMap, isScalar, type ParsedNode } from 'yaml';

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

/** Any value but an alias. A scalar is a string, or `undefined` if it is empty or null. */
export type Plain = string | undefined | Collection;
export type Value = Plain | Alias;

export const isKind = <K extends 'map' | 'list' | 'alias'>(
  value: Value,
  kind: K,
): value is (Collection | Alias) & { kind: K } => typeof value === 'object' && value.kind === kind;

/** Follows an alias to the value of its anchor. */
export const resolved = (value: Value): Plain => (isKind(value, 'alias') ? value.target?.value : value);

interface Anchor {
  kind: 'anchor';
  name: string;
  offset: number;
  value: Plain;
}

/** The map under the first or last key of the top-level map. */
function sectionOf(root: Value, index: 0 | -1): Collection | undefined {
  const section = isKind(root, 'map') ? root.entries.at(index)?.value : undefined;
  return isKind(section, 'map') ? section : undefined;
}

/** Builds one tree from the slices of a document (see slices.ts). */
export class TreeBuilder {
  private root: Entry | undefined;
  private readonly anchorsAndAliases: (Anchor | Alias)[] = [];

  /** Takes the slices in order. `shift` turns an offset in the slice into an offset in the whole text. */
  addSlice(contents: ParsedNode | null, shift: number): void {
    const value = this.convert(contents, shift);
    if (!this.root) {
      this.root = { key: '', offset: contents?.range[0] ?? 0, value };
      return;
    }
    const root = this.root.value;
    const [section, continuation] = [sectionOf(root, -1), sectionOf(value, 0)];
    if (!isKind(root, 'map') || !isKind(value, 'map') || !section || !continuation)
      throw new Error('a slice of YAML does not continue the section before it');
    // The first entry at each level comes from the slice's made-up heading.
    for (const entry of continuation.entries.slice(1)) section.entries.push(entry);
    for (const entry of value.entries.slice(1)) root.entries.push(entry);
  }

  /** Points each alias to the nearest anchor of its name above it, and returns the tree. */
  finish(): Entry | undefined {
    const anchors = new Map<string, Anchor>();
    for (const each of this.anchorsAndAliases.sort((one, other) => one.offset - other.offset)) {
      if (each.kind === 'anchor') anchors.set(each.name, each);
      else each.target = anchors.get(each.name);
    }
    return this.root;
  }

  private convert(node: ParsedNode | null, shift: number): Value {
    if (!node) return undefined;
    const offset = node.range[0] + shift;
    if (isAlias(node)) {
      const alias: Alias = { kind: 'alias', name: node.source, offset };
      this.anchorsAndAliases.push(alias);
      return alias;
    }
    let value: Plain;
    if (isScalar(node)) {
      const text = String(node.value);
      value = node.type === 'PLAIN' && /^(|~|null)$/i.test(text) ? undefined : text;
    } else if (isMap(node)) {
      const entries = node.items.map(({ key, value: item }) => {
        // A key may carry an anchor too, which has to be recorded.
        if (key.anchor) this.convert(key, shift);
        const name = isScalar(key) ? String(key.value).trim() : '?';
        return { key: name, offset: key.range[0] + shift, value: this.convert(item, shift) };
      });
      value = { kind: 'map', entries };
    } else {
      const entries = node.items.map((item, index) => ({
        key: `${index}`,
        offset: item.range[0] + shift,
        value: this.convert(item, shift),
      }));
      value = { kind: 'list', entries };
    }
    if (node.anchor) this.anchorsAndAliases.push({ kind: 'anchor', name: node.anchor, offset, value });
    return value;
  }
}
