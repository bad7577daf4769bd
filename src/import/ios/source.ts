/** The router that is being imported: its interfaces and classes by name, and the means to remark on a statement. */
import { longestDescription } from '../../config/schema/values.js';
import { canonicalAddress } from '../../wire/address.js';
import type { Draft } from '../draft.js';
import { interfaceName } from './abbreviations.js';
import type { Secrets } from './secrets.js';
import type { Statement } from './statement.js';

/** A circuit cannot be carried over. The message is the reason, as a sentence. */
export class Unsupported extends Error {}

export class Source {
  /** The global statements by their text, such as `interface Serial0/0`. */
  private readonly globals: Map<string, Statement>;

  constructor(
    readonly root: Statement,
    readonly draft: Draft,
    readonly secrets: Secrets,
  ) {
    this.globals = new Map(root.children.map((statement) => [statement.text, statement]));
  }

  interface(written: string): Statement | undefined {
    return this.globals.get(`interface ${interfaceName(written).full}`);
  }

  /** Takes the class that `user` names. A class that the file lacks gets a remark, unless no `user` is given. */
  takeClass(kind: 'pseudowire-class' | 'l2tp-class' | 'template type pseudowire', name: string, user?: Statement) {
    const statement = this.globals.get(`${kind} ${name}`);
    if (statement) statement.used = true;
    else if (user)
      this.remark(user, `names a ${kind} that is not in the file. Add its settings, and any secret, to the result.`);
    return statement;
  }

  /** The primary IPv4 address of an interface. */
  addressOf(written: string): string | undefined {
    const address = this.interface(written)
      ?.find(/^ip address ([\d.]+)(?: [\d.]+|\/\d+)$/i)
      .at(-1)?.values[0];
    return address && canonicalAddress(address);
  }

  takeDescription(owner: Statement): string | undefined {
    const match = owner.take(/^description (.+)/);
    if (!match) return undefined;
    // Invisible characters go first, because one inside a secret would hide that secret from the search.
    const written = (match.values[0] ?? '').replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '');
    const { line } = match.statement;
    // The words around a gap could give the secret away, so nothing of such a description is kept.
    if (this.secrets.scrub(written) !== written) {
      this.draft.remark(line, 'This description may hold a secret, and is left out.');
      return undefined;
    }
    const text = written
      .slice(0, longestDescription)
      .replace(/\p{Cs}$/u, '')
      .trim();
    if (written.length > longestDescription)
      this.draft.remark(line, `This description is cut to ${longestDescription} characters.`);
    return text || undefined;
  }

  /** `predicate` continues a sentence whose subject is the statement. */
  remark(statement: Statement, predicate: string): void {
    statement.used = true;
    this.draft.remark(statement.line, `${this.secrets.quote(statement.text)} ${predicate}`);
  }

  /** Runs `convert`. If that throws {@link Unsupported}, the statement is listed with the reason. */
  attempt(statement: Statement, convert: () => void): void {
    statement.used = true;
    try {
      convert();
    } catch (error) {
      if (!(error instanceof Unsupported)) throw error;
      statement.dismiss();
      this.remark(statement, `is not carried over. ${error.message}`);
    }
  }
}

/** Takes `shutdown`, and returns the value of `enabled`: `false`, or nothing for the default. */
export const takeEnabled = (...owners: Statement[]): false | undefined =>
  owners.filter((owner) => owner.take(/^shutdown$/)).length > 0 ? false : undefined;

/** Returns the map, or nothing if none of its settings has a value. */
export const unlessEmpty = <T extends object>(settings: T): T | undefined =>
  Object.values(settings).some((value) => value !== undefined) ? settings : undefined;
