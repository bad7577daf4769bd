/** Contract cases for the TCP and UDP sockets of LDP and BGP, and for what the platform tells about the host. */
import { deepStrictEqual, throws } from 'node:assert';
import type { Stream } from '../../../src/wire/sockets.js';
import type { Cases, Rig } from './rig.js';

const server = { address: '192.0.2.1', port: 646 };

/** Records all that happens on a stream. */
function watch(rig: Rig, stream: Stream) {
  const seen = { stream: rig.hold(stream), text: '', cause: undefined as string | undefined };
  stream.onData = (bytes) => (seen.text += bytes.toString());
  stream.onClose = (cause) => (seen.cause = cause);
  return seen;
}

function listen(rig: Rig, address = '0.0.0.0') {
  const calls: (ReturnType<typeof watch> & { from: string })[] = [];
  const accept = (stream: Stream, from: string) => calls.push(Object.assign(watch(rig, stream), { from }));
  return { calls, listener: rig.hold(rig.platform.sockets.listen({ ...server, address }, accept)) };
}

function call(rig: Rig, text: string, local = '192.0.2.2', key?: string, remote = server) {
  const caller = watch(rig, rig.platform.sockets.connect(local, remote, key ? Buffer.from(key) : undefined));
  caller.stream.send(Buffer.from(text));
  return caller;
}

export const socketCases: Cases = {
  async 'a stream keeps what is sent before it stands, and sends what waits before it closes'(rig) {
    const { calls } = listen(rig);
    const caller = call(rig, 'early');
    await rig.eventually(() => calls.map(({ from, text }) => [from, text]), [['192.0.2.2', 'early']]);
    const long = Array.from({ length: 5000 }, (_, index) => index).join();
    calls[0]!.stream.send(Buffer.from(long));
    calls[0]!.stream.close();
    await rig.eventually(() => [caller.text, caller.cause], [long, 'closed by the other end']);
    // No handler runs at the end that closed.
    deepStrictEqual(calls[0]!.cause, undefined);
  },

  async 'a call that fails says why by onClose'(rig) {
    const unreachable = { address: '203.0.113.1', port: 179 };
    const callers = [call(rig, 'x'), call(rig, 'x', '192.0.2.77'), call(rig, 'x', '192.0.2.2', undefined, unreachable)];
    await rig.eventually(
      () => callers.map(({ cause }) => cause),
      [
        'ECONNREFUSED',
        'Cannot bind 192.0.2.77:0: Cannot assign requested address',
        'Cannot connect to 203.0.113.1:179: Network is unreachable',
      ],
    );
  },

  async 'a TCP port has one listener for each family, and its streams outlive the listener'(rig) {
    const { calls, listener } = listen(rig);
    throws(() => listen(rig, server.address), /Cannot bind 192.0.2.1:646: Address already in use/);
    listen(rig, '::');
    const caller = call(rig, 'one');
    await rig.eventually(() => calls.length, 1);
    await rig.release(listener);
    caller.stream.send(Buffer.from(' two'));
    await rig.eventually(() => calls[0]!.text, 'one two');
    listen(rig);
  },

  async 'a call is answered only if its MD5 key is the one that the listener has for its address'(rig) {
    const { calls, listener } = listen(rig);
    const texts = () => calls.map(({ text }) => text).sort();
    listener.setKeys(new Map([['192.0.2.2', Buffer.from('right')]]));
    const refused = [
      call(rig, 'wrong', '192.0.2.2', 'wrong'),
      call(rig, 'none'),
      call(rig, 'extra', '192.0.2.1', 'right'),
    ];
    const keyed = call(rig, 'keyed', '192.0.2.2', 'right');
    call(rig, 'other', '192.0.2.1');
    await rig.eventually(texts, ['keyed', 'other']);
    deepStrictEqual(
      refused.map(({ cause }) => cause),
      [undefined, undefined, undefined],
    );
    throws(() => listener.setKeys(new Map([['192.0.2.2', Buffer.alloc(81)]])), /too long/);

    // A stream keeps the key that it began with. The call without a key now succeeds, by its retransmission.
    listener.setKeys(new Map());
    keyed.stream.send(Buffer.from(' still'));
    await rig.eventually(texts, ['keyed still', 'none', 'other']);
  },

  async 'a datagram goes to the socket of its address, which is not shared, and a socket may await its address'(rig) {
    const heard: string[] = [];
    const [, sender] = [server.address, '192.0.2.2', '192.0.2.77'].map((address) =>
      rig.hold(rig.platform.sockets.bind({ address, port: 646 }, (_, from) => heard.push(`${address} from ${from}`))),
    );
    for (const address of [server.address, '0.0.0.0'])
      throws(() => rig.platform.sockets.bind({ address, port: 646 }, () => undefined), /already in use/);
    sender!.send(Buffer.from('x'), server);
    await rig.eventually(() => heard, ['192.0.2.1 from 192.0.2.2']);
  },

  async 'a multicast group is joined on the interface of an address, and the sending host hears it too'(rig) {
    const { sockets } = rig.platform;
    const group = { address: '224.0.0.2', port: 646 };
    const heard: string[] = [];
    const hear = (bytes: Buffer, from: string) => heard.push(`${bytes} from ${from}`);
    rig.hold(sockets.bind(group, hear, server.address));
    rig.hold(sockets.bind(server, hear)).send(Buffer.from('hello'), group);
    await rig.eventually(() => heard, ['hello from 192.0.2.1']);
    rig.hold(sockets.bind(group, hear, '192.0.2.2'));
    throws(() => sockets.bind(group, hear, server.address), /already in use/);
    throws(() => sockets.bind({ ...group, address: '224.0.0.3' }, hear, '192.0.2.77'), /ENODEV/);
  },

  'the host tells its addresses, routes and next hops'({ platform }) {
    deepStrictEqual(
      platform
        .interfaces()
        .map((each) => `${each.name} ${each.address}/${each.length} ${each.carrier} ${each.loopback}`)
        .sort(),
      ['lo 127.0.0.1/8 true true', 'wan0 192.0.2.1/24 true false', 'wan1 192.0.2.2/24 true false'],
    );
    deepStrictEqual(
      [undefined, '192.0.2.2', '192.0.2.77'].map((local) => platform.route('198.51.100.1', local)),
      [
        { source: '192.0.2.1', mtu: 1500, interface: 'wan0' },
        { source: '192.0.2.2', mtu: 1500, interface: 'wan0' },
        { error: 'EADDRNOTAVAIL' },
      ],
    );
    deepStrictEqual(platform.route('203.0.113.1', undefined), { error: 'ENETUNREACH' });
    deepStrictEqual(
      ['198.51.100.1', '203.0.113.1', '192.0.2.1'].map((remote) => platform.nextHop(remote)),
      [{ interface: 'wan0', address: '192.0.2.9', mac: undefined }, undefined, undefined],
    );
  },
};
