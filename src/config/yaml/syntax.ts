/** Turns text into a YAML tree in which every scalar is still text, within stated limits. */
import { Composer, type CST, type Document, isMap, LineCounter, Parser, type YAMLError } from 'yaml';
import { type Entry, isKind, TreeBuilder } from './tree.js';

export const maxNesting = 32;

export interface SyntaxProblem {
  line: number;
  message: string;
  remedy: string;
}

export interface Syntax {
  /** Absent if the text could not be understood. */
  root?: Entry | undefined;
  lineAt(offset: number): number;
  problems: SyntaxProblem[];
}

const remedies: Partial<Record<YAMLError['code'], string>> = {
  BAD_INDENT: 'Indent the keys of one map alike, and close every { and [.',
  BLOCK_AS_IMPLICIT_KEY: 'Put each key on its own line, indented like its neighbours; quote a value that holds ": ".',
  MULTILINE_IMPLICIT_KEY: 'Write each entry as "key: value", with a space after the colon.',
  MISSING_CHAR: 'Look for a missing colon, comma, bracket or quote.',
};

const compose = (tokens: CST.Token[], end: number) => [
  ...new Composer({ schema: 'failsafe', uniqueKeys: false, prettyErrors: false }).compose(tokens, true, end),
];

/** The parser's tokens are many times larger than the text, so a long section is composed a slice at a time. */
class Slices {
  readonly errors: YAMLError[] = [];
  private readonly builder = new TreeBuilder();
  /** By the offset of their section. */
  private readonly composed = new Map<number, Entry[]>();

  take(stack: CST.Token[]): void {
    const [root, section] = [stack[1], stack[2]];
    if (root?.type !== 'block-map' || section?.type !== 'block-map' || section.items.length < 32) return;
    // The parser may still add to the last two.
    const value = { ...section, items: section.items.splice(0, section.items.length - 2) };
    const { offset } = section;
    const entries = this.composed.get(offset) ?? [];
    this.composed.set(offset, entries);
    for (const { contents, errors } of compose([{ type: 'document', offset, start: [], value }], offset)) {
      if (isMap(contents)) entries.push(...this.builder.entries(contents));
      if (this.errors.length < 1000) this.errors.push(...errors.slice(0, 1000));
    }
  }

  /** The whole tree, given what is left of the document. */
  join({ contents }: Document.Parsed): Entry {
    const value = this.builder.value(contents);
    for (const [index, { value: section }] of (isMap(contents) ? contents.items : []).entries()) {
      const rest = isKind(value, 'map') ? value.entries[index]?.value : undefined;
      const sliced = section && this.composed.get(section.range[0]);
      if (sliced && isKind(rest, 'map')) rest.entries = sliced.concat(rest.entries);
    }
    this.builder.link();
    return { key: '', offset: contents?.range[0] ?? 0, value };
  }
}

function parse(text: string): Syntax {
  const lines = new LineCounter();
  const lineAt = (offset: number) => Math.max(1, lines.linePos(offset).line);
  const parser = new Parser(lines.addNewLine);
  const failed = (offset: number, message: string, remedy: string): Syntax => ({
    lineAt,
    problems: [{ line: lineAt(offset), message, remedy }],
  });

  // The composer recurses, so depth is bounded while the parser's own stack still holds it.
  const tokens: CST.Token[] = [];
  const slices = new Slices();
  const next = parser.next.bind(parser);
  parser.next = (source) => {
    if (parser.stack.length > maxNesting + 2) throw new RangeError('too deep');
    slices.take(parser.stack);
    return next(source);
  };
  try {
    tokens.push(...parser.parse(text));
  } catch {
    return failed(parser.offset, `the nesting is deeper than the limit of ${maxNesting}`, 'Close every { and [.');
  }

  const [document, ...others] = compose(tokens, text.length);
  const second = others.find(({ contents }) => contents && contents.range[1] > contents.range[0]);
  if (second) return failed(second.range[0], 'a second YAML document starts here', 'Remove the "---" line.');
  const problems = [...(document?.errors ?? []), ...slices.errors].map(({ pos, message, code }) => ({
    line: lineAt(pos[0]),
    message: `this is not valid YAML: ${message}`,
    remedy: remedies[code] ?? 'Correct the syntax here or just above.',
  }));
  return { root: document && problems.length === 0 ? slices.join(document) : undefined, lineAt, problems };
}

const oddIndent = /^ *[\t\u00a0][\t\u00a0 ]*(?=[^\s#])/gm;

/** How many lines are indented just like the one before. */
function alignedLines(text: string): number {
  const indents = text.match(/^ *(?=[^\s#])/gm) ?? [];
  return indents.filter((indent, index) => indent === indents[index - 1]).length;
}

function oddSpace(line: string, parses: boolean): Omit<SyntaxProblem, 'line'> | undefined {
  const [indent] = line.match(oddIndent) ?? [];
  const what = indent?.includes('\t') ? 'a tab' : 'a no-break space';
  // Inside { } and [ ] YAML allows tabs.
  if (indent && (what !== 'a tab' || !parses))
    return { message: `the line is indented with ${what}`, remedy: 'Indent with plain spaces.' };
  if (/^[^#'"]*:\u00a0/.test(line))
    return { message: 'a no-break space follows the colon', remedy: 'Type a plain space there.' };
  return undefined;
}

export function parseYaml(text: string): Syntax {
  const asWritten = parse(text);
  if (!/[\t\u00a0]/.test(text)) return asWritten;
  const odd = text.split('\n').flatMap((line, index) => {
    const problem = oddSpace(line, asWritten.root !== undefined);
    return problem ? [{ line: index + 1, ...problem }] : [];
  });
  if (odd.length === 0) return asWritten;
  // Guess what the spaces stood for, so that the file's other errors are found in the same run.
  const guesses = [2, 4, 8].map((width) =>
    text.replace(oddIndent, (indent) => indent.replaceAll('\t', ' '.repeat(width))).replaceAll('\u00a0', ' '),
  );
  for (const guess of guesses.sort((one, other) => alignedLines(other) - alignedLines(one))) {
    const repaired = parse(guess);
    if (repaired.root) return { ...repaired, problems: odd };
  }
  return { ...asWritten, root: undefined, problems: odd };
}
