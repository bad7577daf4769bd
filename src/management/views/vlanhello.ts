/** VlanHello's part of the JSON of `show`. Its names are promised. */
import type { Gateway } from '../../gateway/gateway.js';
import { optionNames } from '../../vlanhello/keepalive.js';
import type { HelloPort } from '../../vlanhello/port.js';

export const helloStatus = ({ state, number, loopedTo, neighbors }: HelloPort) => ({
  state,
  portNumber: number,
  looped: loopedTo !== undefined,
  neighbors: neighbors.size,
});

/** The switches heard on every port. */
export const switchesOf = ({ ports }: Gateway) =>
  [...ports.values()].flatMap(({ name, hello }) =>
    [...(hello?.neighbors.values() ?? [])].map(({ status, described: { port, options, ...rest } }) => ({
      port: name,
      status,
      ...rest,
      remotePort: port,
      options: optionNames(options),
    })),
  );
