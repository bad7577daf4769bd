/** Finds the statements that join circuits: `frame-relay route`, `connect`, `xconnect` and `l2vpn xconnect context`. */
import { interfacePattern } from './abbreviations.js';
import { type Circuit, dlciCircuit, interfaceCircuit } from './circuits.js';
import { type FarEnd, readFarEnd, readPseudowireInterface } from './far-ends.js';
import { type Backup, type Pseudowires, takeInterworking } from './pseudowires.js';
import { type Source, Unsupported } from './source.js';
import type { Statement } from './statement.js';

const end = `(${interfacePattern})(?: (\\d+))?`;
const routePattern = new RegExp(`^frame-relay route (\\d+) (?:in[a-z]* )?(${interfacePattern}) (\\d+)$`, 'i');
const localConnect = new RegExp(`^connect (\\S+) ${end} ${end}(?: interworking (ip|ethernet))?$`, 'i');
const remoteConnect = new RegExp(`^connect (\\S+) (${interfacePattern}) (\\d+) l2t[a-z]*$`, 'i');
const circuitMember = new RegExp(`^member (${interfacePattern})(?: service-instance (\\d+)| (\\d+))?$`, 'i');
const unreadable = () => new Unsupported('It is incomplete, or has a form that framewire does not know.');

export class Connections {
  /** Each PVC of `frame-relay route`, by its two ends, until the route of the other direction is found. */
  private readonly oneWay = new Map<string, Statement>();
  private readonly routes = new Set<string>();

  constructor(
    private readonly source: Source,
    private readonly pseudowires: Pseudowires,
  ) {}

  convert(): void {
    const { source } = this;
    for (const statement of source.root.children) {
      const [, name] = /^interface (\S+)$/.exec(statement.text) ?? [];
      if (name) this.convertInterface(name, statement);
      else if (/^connect \S+ \S+ ?\d/.test(statement.text))
        source.attempt(statement, () => this.convertConnect(statement));
      else if (/^l2vpn xconnect context /i.test(statement.text))
        source.attempt(statement, () => this.convertContext(statement));
    }
    for (const route of this.oneWay.values())
      source.remark(route, 'has no route in the other direction. framewire switches the PVC in both directions.');
  }

  private convertInterface(name: string, owner: Statement): void {
    const { source } = this;
    for (const { statement } of owner.find(/^frame-relay route /))
      source.attempt(statement, () => this.convertRoute(name, statement));
    const instances = owner.find(/^service instance (\d+) /i);
    for (const { statement: parent, values } of [{ statement: owner, values: [] }, ...instances]) {
      // A later xconnect replaces an earlier one, which stays unused and is listed.
      const statement = parent.find(/^xconnect /).at(-1)?.statement;
      if (!statement) continue;
      source.attempt(statement, () => {
        const circuit = interfaceCircuit(source, name, values[0]);
        const far = readFarEnd(source, statement);
        this.pseudowires.addRemote({ statement, owners: [] }, circuit, far, this.backupOf(statement, far));
      });
    }
  }

  /** IOS lists a PVC once for each direction. framewire needs it once. */
  private convertRoute(name: string, statement: Statement): void {
    const [, dlci, other, otherDlci] = routePattern.exec(statement.text) ?? [];
    if (!other) throw unreadable();
    const near = dlciCircuit(this.source, name, Number(dlci));
    const far = dlciCircuit(this.source, other, Number(otherDlci));
    const [forward, back] = [`${near.label} ${far.label}`, `${far.label} ${near.label}`];
    this.oneWay.delete(back);
    if (this.routes.has(forward) || this.routes.has(back)) return;
    this.routes.add(forward);
    this.oneWay.set(forward, statement);
    this.pseudowires.addLocal({ statement, owners: [] }, near, far);
  }

  private circuitOf(name: string, dlci: string | undefined, instance?: string): Circuit {
    return dlci ? dlciCircuit(this.source, name, Number(dlci)) : interfaceCircuit(this.source, name, instance);
  }

  private convertConnect(statement: Statement): void {
    const [, name, near = '', dlci, other, otherDlci, interworking] =
      remoteConnect.exec(statement.text) ?? localConnect.exec(statement.text) ?? [];
    if (!name) throw unreadable();
    const origin = {
      statement,
      name,
      owners: [statement],
      interworking: interworking?.toLowerCase() ?? takeInterworking(statement),
    };
    const circuit = this.circuitOf(near, dlci);
    if (other) return this.pseudowires.addLocal(origin, circuit, this.circuitOf(other, otherDlci));
    const xconnect = statement.find(/^xconnect /).at(-1)?.statement;
    if (!xconnect) throw new Unsupported('It has no xconnect.');
    this.source.attempt(xconnect, () => {
      const far = readFarEnd(this.source, xconnect);
      this.pseudowires.addRemote(origin, circuit, far, this.backupOf(xconnect, far));
    });
  }

  /** framewire has one backup, so the one with the best priority is taken. The others stay unused, and are listed. */
  private backupOf(xconnect: Statement, primary: FarEnd): Backup | undefined {
    const [statement] = byPriority(xconnect.find(/^backup peer /i).map((match) => match.statement));
    let backup: Backup | undefined;
    if (statement)
      this.source.attempt(statement, () => {
        backup = { far: readFarEnd(this.source, statement, statement, primary), revert: this.takeRevert(xconnect) };
      });
    return backup;
  }

  private takeRevert(owner: Statement): Backup['revert'] {
    const match = owner.take(/^(?:backup|redundancy) delay (\d+) (\d{1,5}|never)(?: group \S+)?$/i);
    const [enable, disable] = match?.values ?? [];
    if (match && Number(enable) > 0)
      this.source.remark(
        match.statement,
        'is carried over without its first delay. framewire moves to the backup at once.',
      );
    // The shortest time that a setting may have stands for "at once".
    return disable && (/never/i.test(disable) ? 'never' : Number(disable) || '10ms');
  }

  private convertContext(statement: Statement): void {
    const { source } = this;
    const circuits: Circuit[] = [];
    const farEnds: { far: FarEnd; owner?: Statement; member: Statement }[] = [];
    for (const member of byPriority(statement.takeAll(/^member /i).map((match) => match.statement))) {
      const [, pseudowire] = /^member (pseudowire ?\d+)/i.exec(member.text) ?? [];
      const [, name, instance, dlci] = circuitMember.exec(member.text) ?? [];
      if (pseudowire) farEnds.push({ ...readPseudowireInterface(source, pseudowire), member });
      else if (name) circuits.push(this.circuitOf(name, dlci, instance));
      else farEnds.push({ far: readFarEnd(source, member), member });
    }
    const [[near, other], [primary, second, ...further]] = [circuits, farEnds];
    const owners = primary?.owner ? [statement, primary.owner] : [statement];
    const origin = { statement, name: statement.text.split(' ')[3], owners, interworking: takeInterworking(statement) };
    if (near && other && circuits.length === 2 && !primary) return this.pseudowires.addLocal(origin, near, other);
    if (!near || other || !primary)
      throw new Unsupported('framewire joins one local circuit to a peer or to a second local circuit.');
    for (const { member } of further) source.remark(member, 'is not carried over. A pseudowire has only one backup.');
    const backup = second && { far: second.far, revert: this.takeRevert(statement) };
    this.pseudowires.addRemote(origin, near, primary.far, backup);
  }
}

/** In IOS the lowest number is the best priority. */
function byPriority(statements: Statement[]): Statement[] {
  const priority = ({ text }: Statement) => Number(/ priority (\d+)/i.exec(text)?.[1] ?? 0);
  return statements.sort((one, other) => priority(one) - priority(other));
}
