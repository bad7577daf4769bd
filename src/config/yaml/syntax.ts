/** Turns text into a YAML tree in which every scalar is still text, or into a list of syntax errors with their lines. */
import { LineCounter, type YAMLError } from 'yaml';
import { NestedTooDeeply, slicesOf } from './slices.js';
import { type Entry, TreeBuilder } from './tree.js';

const maxSyntaxErrors = 1000;

export interface SyntaxProblem {
  line: number;
  message: string;
  remedy: string;
}

export interface Syntax {
  /** Absent if the text could not be understood. */
  root?: Entry | undefined;
  /** The line, counted from 1, of an offset in the text. */
  lineAt(offset: number): number;
  problems: SyntaxProblem[];
}

const remedies: Partial<Record<YAMLError['code'], string>> = {
  BAD_INDENT: 'Indent the keys of one map alike, and close every { and [.',
  BLOCK_AS_IMPLICIT_KEY: 'Put each key on its own line, indented like its neighbours; quote a value that holds ": ".',
  MULTILINE_IMPLICIT_KEY: 'Write each entry as "key: value", with a space after the colon.',
  MISSING_CHAR: 'Look for a missing colon, comma, bracket or quote.',
};

function parse(text: string): Syntax {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const lineAt = (offset: number) => Math.max(1, lines.linePos(offset).line);
  const failed = (offset: number, message: string, remedy: string): Syntax => ({
    lineAt,
    problems: [{ line: lineAt(offset), message, remedy }],
  });

  const builder = new TreeBuilder();
  const problems: SyntaxProblem[] = [];
  let secondDocument: number | undefined;
  try {
    for (const { documents, shift } of slicesOf(text, lines.addNewLine)) {
      const [document, ...others] = documents;
      const second = others.find(({ contents }) => contents && contents.range[1] > contents.range[0]);
      if (second) secondDocument ??= second.range[0] + shift;
      if (!document || secondDocument !== undefined) continue;
      for (const { pos, message, code } of document.errors.slice(0, maxSyntaxErrors - problems.length)) {
        const remedy = remedies[code] ?? 'Correct the syntax here or just above.';
        problems.push({ line: lineAt(pos[0] + shift), message: `this is not valid YAML: ${message}`, remedy });
      }
      if (problems.length === 0) builder.addSlice(document.contents, shift);
    }
  } catch (error) {
    if (!(error instanceof NestedTooDeeply)) throw error;
    return failed(error.offset, error.message, 'Close every { and [.');
  }
  if (secondDocument !== undefined)
    return failed(secondDocument, 'a second YAML document starts here', 'Remove the "---" line.');
  return { root: problems.length === 0 ? builder.finish() : undefined, lineAt, problems };
}

/** Indentation that contains a tab or a no-break space. */
const oddIndent = /^ *[\t\u00a0][\t\u00a0 ]*(?=[^\s#])/gm;

/** Counts the lines that have the same indentation as the line before. The best guess of a tab width has the most. */
function alignedLines(text: string): number {
  const indents = text.match(/^ *(?=[^\s#])/gm) ?? [];
  return indents.filter((indent, index) => indent === indents[index - 1]).length;
}

/** Finds a tab or a no-break space where YAML needs a plain space. `parses` says whether the file is valid YAML. */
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

/** Tabs and no-break spaces look like plain spaces in an editor, so they get messages of their own, as a pasted code fence does. */
export function parseYaml(text: string): Syntax {
  const asWritten = parse(text);
  const fence = asWritten.root ? -1 : text.search(/^```/m);
  if (fence >= 0) {
    const problem = { message: 'this line is a Markdown code fence', remedy: 'Remove each line that starts with ```.' };
    return { ...asWritten, problems: [{ line: text.slice(0, fence).split('\n').length, ...problem }] };
  }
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
