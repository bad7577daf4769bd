/** Works out how one pseudowire is carried to one peer: by an L2TP session, signalled or static, or by LDP's labels. */
import type { CarrierConfig, PeerConfig, PortConfig } from '../config.js';
import { findNamed, type KeyPath, Rejected } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';
import { CarrierIds } from './carrier-ids.js';
import { chooseTypes, type CircuitKind, l2tpTypes, ldpTypes } from './pseudowire-types.js';

type Entry = EntrySettings<'pseudowires'>;

/** The pseudowire that needs a carrier. */
export interface LocalEnd {
  /** In a range, the name includes the DLCI, as in `branch.102`. */
  name: string;
  entry: Omit<Entry, 'peer' | 'id' | 'static' | 'to' | 'backup'>;
  /** The pseudowire's position in its range, from 0. IDs and static sessions count up by this much. */
  offset: number;
  /** Absent if the port has errors of its own. */
  port: PortConfig | undefined;
}

/** Where the carrier leads, as the file gives it. */
export interface FarEnd extends Pick<Entry, 'id' | 'static'> {
  peer: string;
  /** Where these settings stand within the pseudowire's entry. Their errors are reported there. */
  path: KeyPath;
}

function circuitKind({ entry, port }: LocalEnd): CircuitKind {
  if (entry.interworking) return entry.interworking;
  if (entry.dlci) return 'dlci';
  if (entry.vlan) return 'vlan';
  return port?.traits.carries === 'ethernet' ? 'ethernet' : 'serial';
}

const signalledMtu = ({ entry, port }: LocalEnd) => entry.mtu ?? port?.traits.signalledMtu;

export class CarrierResolver {
  private readonly ids = new CarrierIds();

  /** A name in `peers` without a value is a peer that has errors of its own. */
  constructor(private readonly peers: ReadonlyMap<string, PeerConfig | undefined>) {}

  /** Resolves one carrier and reserves its ID, so that no later carrier can have it. Throws {@link Rejected}. */
  resolve(local: LocalEnd, far: FarEnd): CarrierConfig {
    const peer = findNamed('peer', this.peers, far.peer, far.path);
    // The signalling of a peer with errors is not known. The default is assumed, so that other errors are still found.
    const signalling = peer?.signalling ?? 'l2tp';
    switch (signalling) {
      case 'l2tp':
        return this.l2tpCarrier(local, far, peer);
      case 'ldp':
        return this.ldpCarrier(local, far);
    }
  }

  private l2tpCarrier(local: LocalEnd, far: FarEnd, peer: PeerConfig | undefined): CarrierConfig {
    const { name, entry, offset, port } = local;
    // A peer or port with errors of its own may be of any kind, so the entry's `type` cannot be checked against it.
    const [type] = chooseTypes(l2tpTypes[circuitKind(local)], peer && port && entry.type);
    if (far.static) {
      if (peer?.address.kind === 'prefix' && !peer.controlConnection) {
        const remedy = 'Give the peer control-connection: true.';
        throw new Rejected([...far.path, 'peer'], 'a prefix does not say where to send', remedy);
      }
      return this.staticCarrier(local, far, far.static);
    }
    const { id = 0 } = far;
    const terms = {
      id: typeof id === 'number' ? id + offset : id,
      type,
      headerLength: type === 'frame-relay' ? port?.headerLength : undefined,
      cookieLength: entry.cookie,
      sublayer: entry.sublayer,
      ...(entry.bfd && { vccv: true }),
      sequencing: entry.sequencing,
      mtu: signalledMtu(local),
      refuseMtuMismatch: entry.mtuMismatch === 'refuse',
    };
    this.ids.claimId(name, far.peer, terms.id, ['decimal', 'octets'], far.path);
    if (terms.refuseMtuMismatch && !terms.mtu)
      throw new Rejected(['mtuMismatch'], 'there is no MTU to compare', 'Add mtu.');
    return { kind: 'l2tp', peer: far.peer, terms };
  }

  private staticCarrier(
    { name, entry, offset }: LocalEnd,
    { peer, path }: FarEnd,
    settings: NonNullable<Entry['static']>,
  ): CarrierConfig {
    const { localCookie = '', remoteCookie = '', sequencing = entry.sequencing } = settings;
    const [localSession, remoteSession] = [settings.localSession + offset, settings.remoteSession + offset];
    this.ids.claimStaticSession(name, localSession, remoteSession, path);
    if (entry.bfd && settings.sublayer === false)
      throw new Rejected([...path, 'static', 'sublayer'], 'BFD needs the sublayer', 'Remove this, or remove bfd.');
    const sublayer = sequencing || entry.bfd !== undefined || (settings.sublayer ?? entry.sublayer);
    const session = { localSession, remoteSession, localCookie, remoteCookie, sequencing, sublayer };
    return { kind: 'static', peer, session: entry.type === 'ppp' ? { ...session, ppp: true } : session };
  }

  private ldpCarrier(local: LocalEnd, far: FarEnd): CarrierConfig {
    const { name, entry, offset, port } = local;
    const l2tpOnly = far.static ? [...far.path, 'static'] : entry.wireDlci === undefined ? undefined : ['wireDlci'];
    if (l2tpOnly) throw new Rejected(l2tpOnly, 'this is for L2TP, and the peer speaks LDP', 'Remove it.');
    if (typeof far.id !== 'number' || far.id === 0)
      throw new Rejected([...far.path, 'id'], 'LDP needs a number above 0', 'Give the PW ID that both ends use.');
    const id = far.id + offset;
    this.ids.claimId(name, far.peer, id, ['octets'], far.path);

    const kind = circuitKind(local);
    const needsControlWord = kind === 'dlci' || entry.sequencing;
    if (needsControlWord && !entry.controlWord)
      throw new Rejected(['controlWord'], 'a DLCI, or sequencing, needs it', 'Remove this.');
    if (entry.bfd && !entry.controlWord)
      throw new Rejected(['controlWord'], 'BFD needs the control word', 'Remove this, or remove bfd.');
    return {
      kind: 'ldp',
      peer: far.peer,
      terms: {
        mtu: signalledMtu(local) ?? 1500,
        headerLength: kind === 'dlci' && port?.headerLength === 4 ? 4 : undefined,
        id,
        types: chooseTypes(ldpTypes[kind], entry.type),
        controlWord: needsControlWord ? 'required' : entry.controlWord ? 'preferred' : 'off',
        sequencing: entry.sequencing,
        ...(entry.bfd && { vccv: true }),
      },
    };
  }
}
