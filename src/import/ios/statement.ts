/** One IOS command with its subcommands. It records what the importer has used, so that the rest can be listed. */

/** The statement that matched a pattern, and the pattern's groups. */
export interface Match {
  statement: Statement;
  values: (string | undefined)[];
}

/** The first word of a command, its first two words, and so on: all that `no` may name to undo it. */
export const startsOf = (text: string): string[] =>
  text.split(' ', 9).map((_, index, words) => words.slice(0, index + 1).join(' '));

export class Statement {
  children: Statement[] = [];
  /** The statement has been carried over, or has a remark of its own. */
  used = false;

  constructor(
    readonly line: number,
    readonly text: string,
  ) {}

  /** Returns the subcommands that match, without marking them as used. */
  find(pattern: RegExp): Match[] {
    return this.children.flatMap((statement) => {
      const match = pattern.exec(statement.text);
      return match ? { statement, values: match.slice(1) } : [];
    });
  }

  /** Returns the subcommands that match, and marks them as used. */
  takeAll(pattern: RegExp): Match[] {
    const matches = this.find(pattern);
    for (const { statement } of matches) statement.used = true;
    return matches;
  }

  /** Like {@link takeAll}, for a setting of which the last statement holds. */
  take(pattern: RegExp): Match | undefined {
    return this.takeAll(pattern).at(-1);
  }

  /** Takes a setting whose pattern has one group, and returns that group. */
  takeText(pattern: RegExp): string | undefined {
    return this.take(pattern)?.values[0];
  }

  /** Takes a setting whose pattern has a number as its group. A number out of range stays unused, and so is listed. */
  takeNumber(pattern: RegExp, min: number, max: number): number | undefined {
    const matches = this.find(pattern).filter(({ values }) => Number(values[0]) >= min && Number(values[0]) <= max);
    for (const { statement } of matches) statement.used = true;
    return matches.map(({ values }) => Number(values[0])).at(-1);
  }

  /** Marks the statement and everything below it as dealt with. */
  dismiss(): void {
    this.used = true;
    for (const child of this.children) child.dismiss();
  }

  /** Removes each subcommand that a later `no` undoes, and each `no` that a later subcommand overrides. */
  applyNegations(): void {
    const [negated, affirmed] = [new Set<string>(), new Set<string>()];
    const kept: Statement[] = [];
    for (const child of this.children.reverse()) {
      const text = child.text.toLowerCase();
      const starts = startsOf(text);
      if (text.startsWith('no ')) {
        const target = text.slice(3);
        negated.add(target);
        if (!affirmed.has(target)) kept.push(child);
      } else if (!starts.some((start) => negated.has(start))) {
        for (const start of starts) affirmed.add(start);
        child.applyNegations();
        kept.push(child);
      }
    }
    this.children = kept.reverse();
  }
}

/** The subcommands of something that the file does not define. */
export const nothing = new Statement(0, '');
