/** VlanHello's part of the JSON of `show`. */
import type { Gateway } from '../../gateway/gateway.js';
import { helloOf } from '../../gateway/kinds.js';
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
  [...ports.values()].flatMap((ours) =>
    [...(helloOf(ours)?.neighbors.values() ?? [])].map(({ status, described: { port, options, ...rest } }) => ({
      port: ours.name,
      status,
      ...rest,
      remotePort: port,
      options: optionNames(options),
    })),
  );
