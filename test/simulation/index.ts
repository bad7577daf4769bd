/**
 * Whole gateways on one virtual clock. Tests import the simulation from this file.
 *
 *     Node       runs one gateway at a time on a Host, and has the equipment that is attached to it
 *     Host       is the kernel: interfaces, routes, UDP and TCP
 *     Network    carries packets between hosts, with loss, duplication, reordering and the filters of a test
 *
 * The gateway sees them through `SimulatedPlatform`. The cases in test/dataplane/contract/ hold that platform and the
 * real one to the same behaviour, so a change to the addon's behaviour needs a case there and the same change here.
 */
export { Host } from './host.js';
export { Station } from './interface.js';
export { LabelRouter } from './label-router.js';
export { Network } from './network.js';
export { Node } from './node.js';
export type { Filter, Packet } from './packet.js';
export { SimulatedPlatform } from './platform.js';
