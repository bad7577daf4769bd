/** What an importer builds: ports, peers and pseudowires with comments, and remarks about what was not carried over. */

/** Keys are written as in the configuration file, such as `local-address`. A key without a value is left out. */
export interface Settings {
  [key: string]: Setting | undefined;
}
export type Setting = string | number | boolean | Setting[] | Settings;

export const sections = ['ports', 'peers', 'pseudowires'] as const;
export type Section = (typeof sections)[number];

export interface Entry {
  /** Valid, and unique within its section. */
  readonly name: string;
  settings: Settings;
  /** Paragraphs that are written above the entry. They may hold any text. */
  comments: string[];
  /** The line of the input that the entry comes from. */
  line: number | undefined;
}

export interface Remark {
  /** Absent if the remark concerns the input as a whole. */
  line: number | undefined;
  text: string;
}

/** The input cannot be imported. The message is a sentence for the user, and quotes nothing that could be a secret. */
export class ImportError extends Error {}

/** Leaves room for a suffix within the 64 characters that a name may have. */
const longestName = 56;

/** Returns the valid name that is closest to `wanted`. */
function validName(wanted: string, fallback: string): string {
  const name = wanted.replace(/[^\p{L}\p{M}\p{N}_.:/@+-]+/gu, '-').replace(/^[^\p{L}\p{N}]+/u, '');
  return Array.from(name).slice(0, longestName).join('').replace(/-+$/, '') || fallback;
}

export class Draft {
  /** Paragraphs that are written at the top of the file. */
  readonly comments: string[] = [];
  /** Sections other than ports, peers and pseudowires, such as `node`. */
  readonly settings: Settings = {};
  readonly entries: Record<Section, Map<string, Entry>> = {
    ports: new Map(),
    peers: new Map(),
    pseudowires: new Map(),
  };
  readonly remarks: Remark[] = [];
  private readonly remarked = new Set<string>();
  /** The last suffix that each name was given, so that many equal names do not take quadratic time. */
  private readonly suffixes = new Map<string, number>();

  /** Adds an entry under the name `wanted`, or under a similar name if that one is invalid or taken. */
  add(
    section: Section,
    wanted: string,
    settings: Settings,
    origin: { line?: number; comments?: string[] } = {},
  ): Entry {
    const base = validName(wanted, section.slice(0, -1));
    let [name, suffix] = [base, this.suffixes.get(`${section} ${base}`) ?? 1];
    while (this.entries[section].has(name)) name = `${base}-${++suffix}`;
    this.suffixes.set(`${section} ${base}`, suffix);
    const entry = { name, settings, comments: origin.comments ?? [], line: origin.line };
    this.entries[section].set(name, entry);
    return entry;
  }

  /** Tells the user, in full sentences, about something that was not carried over or that needs attention. A repeat is dropped. */
  remark(line: number | undefined, text: string): void {
    const key = `${line ?? ''} ${text}`;
    if (!this.remarked.has(key)) this.remarks.push({ line, text });
    this.remarked.add(key);
  }
}
