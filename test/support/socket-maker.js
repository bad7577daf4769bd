// Runs inside a namespace, opens one socket there and hands it to the test's process.
import { createSocket } from 'node:dgram';
import { connect, createServer } from 'node:net';

const [kind, host, port] = process.argv.slice(2);
const hand = () => process.send('socket', socket);
const open = {
  udp: () =>
    createSocket({ type: host.includes(':') ? 'udp6' : 'udp4', recvBufferSize: 1 << 22 }).bind(+port, host, hand),
  listen: () => createServer().listen(+port, host, hand),
  connect: () => connect(+port, host, hand).pause(),
};
const socket = open[kind]();
process.on('disconnect', () => process.exit());
