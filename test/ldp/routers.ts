/**
 * The far end of Ethernet pseudowire 7, in three versions of control word negotiation: that of RFC 8077, and those of
 * FRR 8.4 and freeRtr. test/interop runs the same pairings against the real routers.
 */
import { type Bench, fec, label, mapping, pdu, status, tlv } from './bench.js';

const ethernet = (controlWord: boolean) => (controlWord ? '8005' : '0005');
const wrongControlWordBit = status('00000025');
/** Like the real routers, these keep one label for the pseudowire. */
const ownLabel = 99;

export abstract class Router {
  /** Whether the router sends and expects the control word. */
  controlWord: boolean;
  /** The gateway's label, if the router has accepted one. */
  held: number | undefined;
  /** Whether the router believes that the gateway holds its label. */
  mapped = false;

  constructor(
    private readonly bench: Bench,
    public prefers: boolean,
  ) {
    this.controlWord = prefers;
  }

  map() {
    this.mapped = true;
    this.send('0400', mapping(ethernet(this.controlWord), ownLabel));
  }

  /** Answers the gateway for some seconds. Returns how many messages came in the last of them. */
  converse(seconds: number) {
    let count = 0;
    for (let second = 0; second < seconds; second++) {
      this.send('0201', '');
      this.bench.timers.elapse(1000);
      count = 0;
      for (let pdus; (pdus = this.bench.stream.take()).length > 0;)
        for (const bytes of pdus) if (this.receive(bytes) && ++count > 50) throw new Error('the negotiation loops');
    }
    return count;
  }

  protected abstract onMapping(value: number, controlWord: boolean): void;
  protected abstract onWithdraw(value: number, controlWord: boolean, wrongControlWord: boolean): void;
  protected abstract onRelease(): void;
  protected abstract onRequest(messageId: string): void;

  protected send(type: string, body: string) {
    this.bench.stream.play(pdu(type, body));
  }

  private receive(bytes: Buffer) {
    const type = bytes.toString('hex', 10, 12);
    if (!type.startsWith('04')) return false;
    const controlWord = bytes[23] >= 0x80;
    const afterFec = bytes.subarray(22 + bytes.readUInt16BE(20));
    if (type === '0400') this.onMapping(afterFec.readUInt32BE(4), controlWord);
    else if (type === '0401') this.onRequest(bytes.toString('hex', 14, 18));
    else if (type === '0403') this.onRelease();
    else {
      this.held = undefined;
      this.onWithdraw(afterFec.readUInt32BE(4), controlWord, afterFec.length > 8);
    }
    return true;
  }
}

/** It answers no Withdraw with Wrong C-bit, and takes a Release at its word. */
class Rfc8077 extends Router {
  protected onMapping(value: number, controlWord: boolean) {
    if (controlWord && !this.controlWord) return;
    this.held = value;
    if (controlWord === this.controlWord) return;
    this.controlWord = false;
    if (this.mapped) this.send('0402', fec('8005') + label(ownLabel) + wrongControlWordBit);
    this.map();
  }

  protected onWithdraw(value: number, controlWord: boolean, wrongControlWord: boolean) {
    if (!wrongControlWord) this.send('0403', fec(ethernet(controlWord)) + label(value));
  }

  protected onRelease() {
    this.mapped = false;
    this.controlWord = this.prefers;
  }

  protected onRequest() {
    this.map();
  }
}

/** It maps again only after a Release, keeps the last outcome, and answers a request without the PW ID or the C bit. */
class Frr extends Router {
  private awaitsRelease = false;

  protected onMapping(value: number, controlWord: boolean) {
    if (controlWord && !this.prefers) return;
    this.held = value;
    if (!this.mapped) this.controlWord = controlWord;
    else if (this.prefers && !controlWord) {
      this.send('0402', fec(ethernet(this.controlWord)) + label(ownLabel) + wrongControlWordBit);
      this.controlWord = false;
      this.awaitsRelease = true;
    }
  }

  protected onWithdraw(value: number) {
    this.send('0403', fec(ethernet(this.controlWord)) + label(value));
  }

  protected onRelease() {
    this.mapped = false;
    if (this.awaitsRelease) this.map();
    this.awaitsRelease = false;
  }

  protected onRequest(messageId: string) {
    this.mapped = true;
    this.send('0400', tlv('0100', '80 0005 00 00000000') + label(ownLabel) + tlv('0600', messageId));
  }
}

/** It ignores the C bit and every Release, and answers every Withdraw with a Release that has no label. */
class Freertr extends Router {
  /** An operator changes the setting. */
  reconfigure(prefers: boolean) {
    this.send('0402', fec(ethernet(this.controlWord)));
    this.controlWord = this.prefers = prefers;
    this.map();
  }

  protected onMapping(value: number) {
    this.held = value;
  }

  protected onWithdraw(_: number, controlWord: boolean) {
    this.send('0403', fec(ethernet(controlWord)));
  }

  protected onRelease() {}

  protected onRequest() {
    this.map();
  }
}

export const routers = { 'RFC 8077': Rfc8077, FRR: Frr, freeRtr: Freertr };
