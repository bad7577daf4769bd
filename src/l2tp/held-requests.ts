/**
 * ICRQs for pseudowires that a reload is about to add. They are answered once the pseudowire exists, since after a
 * refusal the peer would wait for its retry period.
 */
import type { EndId } from './end-id.js';
import type { ReceivedMessage } from './message.js';

/** Further requests are refused, so that they cannot fill the heap. */
const mostHeld = 65_536;

interface Held {
  id: EndId;
  request: ReceivedMessage;
  /** The SLIs that have followed the request, merged so that the latest value of each AVP counts. */
  status?: ReceivedMessage;
}

export class HeldRequests {
  private readonly byEndId = new Map<EndId, Held>();
  /** By the Session ID that the peer assigned. */
  private readonly byRemoteId = new Map<number | undefined, Held>();

  /** Replaces an earlier request for the same pseudowire. Returns false if there is no room. */
  hold(id: EndId, request: ReceivedMessage): boolean {
    this.take(id);
    if (this.byEndId.size >= mostHeld) return false;
    const held = { id, request };
    this.byEndId.set(id, held);
    this.byRemoteId.set(request.avps.localSessionId, held);
    return true;
  }

  /** Takes an SLI or a CDN that concerns a held request. Returns false for any other message. */
  absorb(message: ReceivedMessage): boolean {
    const { type, avps } = message;
    const held = avps.remoteSessionId ? undefined : this.byRemoteId.get(avps.localSessionId);
    if (held && type === 'SLI') held.status = { ...message, avps: { ...held.status?.avps, ...message.avps } };
    else if (held && type === 'CDN') this.take(held.id);
    else return false;
    return true;
  }

  /** Removes what is held for a pseudowire, and returns it in the order of its arrival. */
  take(id: EndId): ReceivedMessage[] {
    const held = this.byEndId.get(id);
    if (!held) return [];
    this.byEndId.delete(id);
    this.byRemoteId.delete(held.request.avps.localSessionId);
    return held.status ? [held.request, held.status] : [held.request];
  }

  clear(): void {
    this.byEndId.clear();
    this.byRemoteId.clear();
  }
}
