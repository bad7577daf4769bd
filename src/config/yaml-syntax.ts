/** Turns text into a YAML tree in which every scalar is still text, within stated limits. */
import { Composer, type CST, type Document, isMap, LineCounter, Parser, type YAMLError } from 'yaml';

export const maxNesting = 32;

export interface SyntaxProblem {
  line: number;
  message: string;
  remedy: string;
}

export interface Syntax {
  /** Absent if the text could not be understood. */
  document?: Document.Parsed | undefined;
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
  /** By the offset of their section. */
  private readonly composed = new Map<number, Document.Parsed[]>();

  take([, root, section]: CST.Token[]): void {
    if (root?.type !== 'block-map' || section?.type !== 'block-map' || section.items.length < 256) return;
    // The parser may still add to the last two.
    const value = { ...section, items: section.items.splice(0, section.items.length - 2) };
    const { offset } = section;
    const earlier = this.composed.get(offset) ?? [];
    this.composed.set(offset, [...earlier, ...compose([{ type: 'document', offset, start: [], value }], offset)]);
  }

  restore({ contents, errors }: Document.Parsed): void {
    for (const { value } of isMap(contents) ? contents.items : []) {
      if (!isMap(value)) continue;
      const slices = this.composed.get(value.range[0]) ?? [];
      value.items = slices.flatMap((slice) => (isMap(slice.contents) ? slice.contents.items : [])).concat(value.items);
      errors.push(...slices.flatMap((slice) => slice.errors).slice(0, 1000));
    }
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
  parser.next = function* (source) {
    if (parser.stack.length > maxNesting + 2) throw new RangeError('too deep');
    slices.take(parser.stack);
    yield* next(source);
  };
  try {
    tokens.push(...parser.parse(text));
  } catch {
    return failed(parser.offset, `the nesting is deeper than the limit of ${maxNesting}`, 'Close every { and [.');
  }

  const [document, ...others] = compose(tokens, text.length);
  if (document) slices.restore(document);
  const second = others.find(({ contents }) => contents && contents.range[1] > contents.range[0]);
  if (second) return failed(second.range[0], 'a second YAML document starts here', 'Remove the "---" line.');
  const problems = (document?.errors ?? []).map(({ pos, message, code }) => ({
    line: lineAt(pos[0]),
    message: `this is not valid YAML: ${message}`,
    remedy: remedies[code] ?? 'Correct the syntax here or just above.',
  }));
  return { document: problems.length === 0 ? document : undefined, lineAt, problems };
}

const oddIndent = /^ *[\t\u00a0][\t\u00a0 ]*(?=[^\s#])/gm;

/** How many lines are indented just like the one before. */
function alignedLines(text: string): number {
  const indents = text.match(/^ *(?=[^\s#])/gm) ?? [];
  return indents.filter((indent, index) => indent === indents[index - 1]).length;
}

export function parseYaml(text: string): Syntax {
  const asWritten = parse(text);
  const odd = text.split('\n').flatMap((line, index) => {
    const [indent] = line.match(oddIndent) ?? [];
    const what = indent?.includes('\t') ? 'a tab' : 'a no-break space';
    const problem = {
      line: index + 1,
      message: `the line is indented with ${what}`,
      remedy: 'Indent with plain spaces.',
    };
    // Inside { } and [ ] YAML allows tabs.
    return indent && (what !== 'a tab' || !asWritten.document) ? [problem] : [];
  });
  if (odd.length === 0) return asWritten;
  // Guess what the indentation stood for, so that the file's other errors are found in the same run.
  const guesses = [2, 4, 8].map((width) =>
    text.replace(oddIndent, (indent) => indent.replaceAll('\t', ' '.repeat(width)).replaceAll('\u00a0', ' ')),
  );
  for (const guess of guesses.sort((one, other) => alignedLines(other) - alignedLines(one))) {
    const repaired = parse(guess);
    if (repaired.document) return { ...repaired, problems: odd };
  }
  return { ...asWritten, document: undefined, problems: odd };
}
