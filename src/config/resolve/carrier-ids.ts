/** Keeps two pseudowires from using the same ID toward one peer, or the same static session ID on this gateway. */
import { encodeEndId, type EndId } from '../../l2tp/end-id.js';
import { type KeyPath, Rejected } from '../problems.js';
import { largestId } from '../schema/pseudowire.js';

/** The methods throw {@link Rejected}, for a key below `path`. `name` is the pseudowire that makes the claim. */
export class CarrierIds {
  /** By peer, then by the octets that an ID is sent as. */
  private readonly ids = new Map<string, Map<string, { name: string; id: EndId }>>();
  /** The name of the pseudowire that receives on each session ID. */
  private readonly staticSessions = new Map<number, string>();

  /**
   * Reserves a Remote End ID or a PW ID in each of the `formats` in which the peer may send it. An L2TP peer may send a
   * number in four octets or in decimal ASCII, so two different IDs can look the same on the wire.
   */
  claimId(name: string, peer: string, id: EndId, formats: ('decimal' | 'octets')[], path: KeyPath): void {
    if (typeof id === 'number' && id > largestId)
      throw new Rejected([...path, 'id'], `the range passes ${largestId}`, 'Start lower.');
    const used = this.ids.get(peer) ?? new Map<string, { name: string; id: EndId }>();
    const encodings = formats.map((format) => encodeEndId(id, format).toString('latin1'));
    const other = encodings.map((octets) => used.get(octets)).find(Boolean);
    if (other) {
      const message =
        other.id === id
          ? `ID ${id} is used by ${other.name} too, toward the same peer`
          : `ID ${id} is ambiguous with ID ${other.id} of ${other.name}: one in ASCII is the other in four octets`;
      throw new Rejected([...path, 'id'], message, 'Choose another ID.');
    }
    const holder = { name, id };
    for (const octets of encodings) used.set(octets, holder);
    this.ids.set(peer, used);
  }

  claimStaticSession(name: string, local: number, remote: number, path: KeyPath): void {
    const key = [...path, 'static', 'localSession'];
    if (Math.max(local, remote) > largestId) throw new Rejected(key, `the range passes ${largestId}`, 'Start lower.');
    const other = this.staticSessions.get(local);
    if (other) throw new Rejected(key, `session ${local} is used by ${other} too`, 'Use each once on this gateway.');
    this.staticSessions.set(local, name);
  }
}
