/** An LSR at 192.0.2.2 whose peer, 192.0.2.1, is played from bytes worked out of the RFCs. */
import { Lsr } from '../../src/ldp/lsr.js';
import { Target } from '../../src/ldp/target.js';
import { Timers } from '../../src/time/timers.js';
import { LabelSpace } from '../../src/wire/labels.js';
import { hex } from '../support/hex.js';
import { ScriptedStream, sized, tight } from '../support/scripted-stream.js';

export const tlv = (type: string, value: string) => `${type} ${sized(2, value)} `;
export const pdu = (type: string, body = '', from = 'c0000201') =>
  `0001 ${sized(2, `${from} 0000 ${type} ${sized(2, `00000063 ${body}`)}`)}`;
/** A message of ours as {@link Bench.take} gives it. */
export const message = (type: string, body = '') => tight(type + body);
export const status = (code: string, about = '00000000 0000') => tlv('0300', `${code} ${about}`);
export const label = (value: number) => tlv('0200', value.toString(16).padStart(8, '0'));
export const parameters = (receiver = 'c0000202', keepAlive = '001e') =>
  tlv('0500', `0001 ${keepAlive} 0000 0000 ${receiver} 0000`);
export const allCapabilities = '8506 0001 80 850b 0001 80 8603 0001 80';
export const hello = (from = 'c0000201') => pdu('0100', tlv('0400', '002d c000') + tlv('0401', from), from);
/** The FEC TLV of pseudowire 7. `type` includes the C bit. */
export const fec = (type: string, parameters = '') =>
  tlv(
    '0100',
    `80 ${type} ${parameters ? (4 + parameters.replaceAll(' ', '').length / 2).toString(16).padStart(2, '0') : '04'} 00000000 00000007 ${parameters}`,
  );
export const pwStatus = (bits: number) => tlv('896a', bits.toString(16).padStart(8, '0'));
export const mapping = (type: string, value: number, rest = pwStatus(0), parameters = '0104 05dc') =>
  fec(type, parameters) + label(value) + rest;

export class Bench {
  timers = new Timers();
  streams: ScriptedStream[] = [];
  hellos: string[] = [];
  addresses: string[] = [];
  open = 0;
  labelChanges = 0;
  hear!: (bytes: Buffer, from: string) => void;
  accept!: (stream: ScriptedStream, from: string) => void;
  lsr: Lsr;
  target: Target;
  greeting = true;

  constructor({ dialect = 'rfc5561', capabilities = {}, remote = '192.0.2.1' }: any = {}) {
    const opened = (more: object) => (this.open++, { close: () => this.open--, ...more });
    const sockets: any = {
      connect: () => this.streams[this.streams.push(new ScriptedStream()) - 1],
      listen: (_: unknown, accept: any) => ((this.accept = accept), opened({ setKeys() {} })),
      bind: (_: unknown, hear: any) => (
        (this.hear = hear),
        opened({ send: (bytes: Buffer) => this.hellos.push(bytes.toString('hex')) })
      ),
    };
    this.lsr = new Lsr(
      { lsrId: 0xc0000202, keepAlive: 30, helloHold: undefined },
      this.timers,
      sockets,
      () => this.addresses,
      () => this.labelChanges++,
    );
    const wanted = { dynamic: true, typedWildcard: true, unrecognizedNotification: true, ...capabilities };
    this.target = new Target({ dialect, capabilities: wanted, key: undefined }, new LabelSpace(), {
      changed() {},
      passed() {},
    });
    this.target.ends = { local: '192.0.2.2', remote };
    this.lsr.targets.add(this.target);
    this.lsr.refresh();
    this.timers.elapse(1);
    const greet = this.timers.create(() => {
      if (this.greeting) this.hear(hex(hello(Buffer.from(remote.split('.').map(Number)).toString('hex'))), remote);
      greet.start(10_000);
    });
    greet.expire();
  }

  get stream() {
    return this.streams.at(-1)!;
  }

  get session() {
    return this.target.neighbor!.session!;
  }

  /** Our messages since the last call, each as its type and its TLVs. */
  take() {
    return this.stream.take().map((bytes) => bytes.toString('hex', 10, 12) + bytes.toString('hex', 18));
  }

  say(type: string, body = '') {
    this.stream.play(pdu(type, body));
    return this.take();
  }

  establish(capabilities = allCapabilities) {
    this.say('0200', parameters() + capabilities);
    this.say('0201');
    return this;
  }

  pseudowire(terms: object = {}) {
    const usual = {
      id: 7,
      types: ['frame-relay', 'frame-relay-martini'],
      mtu: 1500,
      controlWord: 'required',
      sequencing: false,
    };
    const pseudowire = this.target.add({ ...usual, ...terms } as any, () => {});
    pseudowire.setStatus(0);
    return pseudowire;
  }
}
