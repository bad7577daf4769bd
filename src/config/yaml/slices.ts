/**
 * Runs the `yaml` library's lexer, parser and composer over a text, one slice at a time.
 *
 * The library's tokens and nodes are many times larger than the text, so a file of 100,000 pseudowires must not be
 * held in that form all at once. A section (the map under a top-level key) is therefore cut between two of its entries
 * whenever it grows long. Each slice has a parser of its own. That parser is first given a made-up heading: a
 * top-level key and one placeholder entry, indented as in the file. The heading puts the parser in the middle of a
 * section, which is where the previous parser stopped.
 *
 * Only the library's public interfaces are used. The parser's `stack` and `offset` are read and never changed.
 */
import { Composer, CST, type Document, Lexer, Parser } from 'yaml';

export const maxNesting = 32;
const entriesPerSlice = 32;
const newline = 0x0a;
const keyBeginnings = new Set<CST.TokenType | null>([
  'scalar',
  'single-quoted-scalar',
  'double-quoted-scalar',
  'anchor',
  'tag',
  'alias',
]);

export interface Slice {
  /** There is more than one document if the slice contains a `---` line. */
  documents: Document.Parsed[];
  /** Add this to an offset in `documents` to get the offset in the whole text. */
  shift: number;
}

export class NestedTooDeeply extends Error {
  constructor(readonly offset: number) {
    super(`the nesting is deeper than the limit of ${maxNesting}`);
  }
}

/** Parses one slice, which begins at offset `start` of the whole text. */
class SliceParser {
  private readonly tokens: CST.Token[] = [];
  private readonly parser: Parser;
  private readonly shift: number;

  constructor(
    private readonly heading: string,
    start: number,
    onNewLine: (offset: number) => void,
  ) {
    this.shift = start - heading.length;
    this.parser = new Parser((offset) => {
      if (offset > heading.length) onNewLine(offset + this.shift);
    });
    for (const lexeme of new Lexer().lex(heading)) this.add(lexeme);
  }

  /** How far the whole text has been parsed. */
  get offset(): number {
    return this.parser.offset + this.shift;
  }

  add(lexeme: string): void {
    // The composer recurses, so the depth is limited before it runs. The stack also holds the document and a scalar.
    if (this.parser.stack.length > maxNesting + 2) throw new NestedTooDeeply(this.offset);
    for (const token of this.parser.next(lexeme)) this.tokens.push(token);
  }

  /**
   * Called after the `indent` spaces that begin a line. If a key here would begin another entry of a long section, this
   * returns the heading for a slice that starts with that key.
   */
  nextHeading(indent: number): string | undefined {
    const root = this.parser.stack[1];
    const section = this.parser.stack[2];
    if (root?.type !== 'block-map' || section?.type !== 'block-map') return undefined;
    if (section.items.length < entriesPerSlice || section.indent !== indent || indent <= root.indent) return undefined;
    // An anchor or a tag belongs to the key after it, so no cut may come between the two.
    const last = section.items.at(-1);
    if (!last?.sep && last?.start.some(({ type }) => type === 'anchor' || type === 'tag')) return undefined;
    // In a damaged file, the map may be a top-level key itself and not the value of one.
    const owner = root.items.at(-1);
    if (owner?.value || !owner?.sep?.some(({ type }) => type === 'map-value-ind')) return undefined;
    // A %TAG directive applies to every slice of the document.
    const directives = this.tokens.flatMap((token) => (token.type === 'directive' ? `${token.source}\n` : []));
    const [outer, inner] = [' '.repeat(root.indent), ' '.repeat(indent)];
    return `${directives.join('')}---\n${outer}section:\n${inner}placeholder: ""\n${inner}`;
  }

  finish(): Slice {
    const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
    const tokens = [...this.tokens, ...this.parser.end()];
    const documents = [...composer.compose(tokens, true, this.parser.offset)];
    // The heading repeats the file's directives, whose errors the first slice has already reported.
    for (const each of documents)
      each.errors = each.errors.filter(({ code, pos }) => code !== 'BAD_DIRECTIVE' || pos[0] >= this.heading.length);
    return { documents, shift: this.shift };
  }
}

/**
 * Yields the slices of `text` in order. In every slice but the first, the first top-level entry continues the last
 * top-level entry of the slice before, and begins with the placeholder. `onNewLine` is told the offset of each line
 * after the first. Throws {@link NestedTooDeeply}.
 */
export function* slicesOf(text: string, onNewLine: (offset: number) => void): Generator<Slice> {
  let slice = new SliceParser('', 0, onNewLine);
  /** The length of the previous lexeme if it was the indentation of a line, and otherwise 0. */
  let indent = 0;
  for (const lexeme of new Lexer().lex(text)) {
    const heading = indent > 0 && slice.nextHeading(indent);
    if (heading && keyBeginnings.has(CST.tokenType(lexeme))) {
      yield slice.finish();
      slice = new SliceParser(heading, slice.offset, onNewLine);
    }
    const beginsLine = slice.offset > 0 && text.charCodeAt(slice.offset - 1) === newline;
    indent = beginsLine && /^ +$/.test(lexeme) ? lexeme.length : 0;
    slice.add(lexeme);
  }
  yield slice.finish();
}
