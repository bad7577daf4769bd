/** Makes the pseudowire that joins a circuit to a far end, or to another circuit of the same router. */
import type { Settings } from '../draft.js';
import type { Circuit } from './circuits.js';
import type { FarEnd } from './far-ends.js';
import type { Peers } from './peers.js';
import type { Port, Ports } from './ports.js';
import { type Source, takeEnabled, Unsupported } from './source.js';
import type { Statement } from './statement.js';

/** The statement that makes a pseudowire. */
export interface Origin {
  statement: Statement;
  /** The user's name for it, if IOS has one. */
  name?: string | undefined;
  /** The statements whose description and `shutdown` apply to it, besides those of its circuits. */
  owners: Statement[];
  interworking?: string | undefined;
}

export interface Backup {
  far: FarEnd;
  revert: number | string | undefined;
}

const isEthernet = ({ kind }: Circuit) => kind === 'vlan' || kind === 'ethernet';

/** The value of `type`, where framewire's default is not what IOS signals. */
function typeOf({ kind, popsTag }: Circuit, far: FarEnd): string | undefined {
  switch (kind) {
    case 'ppp':
      return 'ppp';
    case 'hdlc':
      return far.signalling === 'ldp' ? 'hdlc' : undefined;
    case 'vlan':
      return popsTag ? 'ethernet' : undefined;
    case 'dlci':
    case 'ethernet':
      return undefined;
  }
}

function checkInterworking(interworking: string | undefined, circuits: Circuit[]): void {
  if (interworking && circuits.some(({ kind }) => kind === 'hdlc' || kind === 'ppp'))
    throw new Unsupported('framewire has interworking for DLCIs and Ethernet, and not for a whole serial port.');
}

export const takeInterworking = (owner: Statement): string | undefined =>
  owner.takeText(/^interworking (ip|ethernet)$/i)?.toLowerCase();

export class Pseudowires {
  constructor(
    private readonly source: Source,
    private readonly ports: Ports,
    private readonly peers: Peers,
  ) {}

  addLocal(origin: Origin, near: Circuit, far: Circuit): void {
    checkInterworking(origin.interworking, [near, far]);
    // Between two circuits of one kind, bridged frames need no translation.
    const alike = isEthernet(near) === isEthernet(far);
    this.add(origin, [near, far], {
      port: this.portOf(near, origin).name,
      ...near.channel,
      to: { port: this.portOf(far, origin).name, ...far.channel },
      interworking: origin.interworking === 'ethernet' && alike ? undefined : origin.interworking,
    });
  }

  addRemote(origin: Origin, circuit: Circuit, far: FarEnd, backup: Backup | undefined): void {
    const { options, signalling, session } = far;
    const interworking = origin.interworking ?? takeInterworking(options);
    checkInterworking(interworking, [circuit]);
    const port = this.portOf(circuit, origin);
    const mtus = [options, ...origin.owners, ...circuit.owners].map((each) =>
      each.takeNumber(/^mtu (\d+)$/i, 64, 65535),
    );
    const sequencing = this.takeSequencing(far);
    const optionalControlWord = signalling === 'ldp' && circuit.kind !== 'dlci' && !sequencing;
    options.take(/^control-word( include)?$/i);
    const cookie =
      signalling === 'l2tp' && !session ? this.peers.l2tpClassOf(far)?.takeText(/^cookie size ([048])$/i) : undefined;
    this.add(origin, [circuit], {
      port: port.name,
      ...circuit.channel,
      ...this.carrierOf(far),
      type: interworking ? undefined : typeOf(circuit, far),
      interworking,
      sequencing,
      cookie: cookie === undefined ? undefined : Number(cookie),
      'control-word':
        optionalControlWord && options.take(/^(no control-word|control-word exclude)$/i) ? false : undefined,
      mtu: mtus.find(Boolean) ?? port.mtu,
      backup: backup && { ...this.carrierOf(backup.far), revert: backup.revert },
    });
  }

  private portOf(circuit: Circuit, { statement }: Origin): Port {
    return this.ports.portOf(circuit.interface, circuit.kind === 'dlci', statement);
  }

  private carrierOf(far: FarEnd): Settings {
    return { peer: this.peers.peerOf(far), ...(far.session ? { static: far.session } : { id: far.id }) };
  }

  private takeSequencing({ options, signalling, session }: FarEnd): true | undefined {
    const match = options.take(/^sequencing (both|transmit|receive)$/i);
    const direction = match?.values[0]?.toLowerCase();
    if (!match) return undefined;
    // In a signalled L2TP session each end numbers its frames if the other asks, so `transmit` needs no setting.
    if (signalling === 'l2tp' && !session) return direction === 'transmit' ? undefined : true;
    if (direction !== 'both') this.source.remark(match.statement, 'becomes sequencing in both directions.');
    return true;
  }

  private add({ statement, name, owners }: Origin, circuits: [Circuit, ...Circuit[]], settings: Settings): void {
    const { source } = this;
    const all = [...owners, ...circuits.flatMap((circuit) => circuit.owners)];
    for (const owner of all) owner.used = true;
    // A pseudowire has one description. Any further one stays unused, and is listed.
    const described = all.find((owner) => owner.find(/^description /).length > 0);
    const common = { description: described && source.takeDescription(described), enabled: takeEnabled(...all) };
    const { line } = statement;
    const wanted = name ? source.secrets.scrub(name) : circuits[0].label;
    const entry = source.draft.add(
      'pseudowires',
      wanted,
      { ...common, ...settings },
      { line, comments: [`From line ${line}.`] },
    );
    if (name && entry.name !== name) source.draft.remark(line, `This pseudowire is named ${entry.name} in the result.`);
  }
}
