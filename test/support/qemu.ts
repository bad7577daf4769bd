/** QEMU without a machine, passing frames between two of its network back ends. Each is given without its ID. */
export const qemuBetween = (...backEnds: [string, string]) => [
  ...['qemu-system-x86_64', '-M', 'none', '-nodefaults', '-display', 'none'],
  ...backEnds.flatMap((each, id) => [
    '-netdev',
    `${each},id=n${id}`,
    '-netdev',
    `hubport,id=h${id},hubid=0,netdev=n${id}`,
  ]),
];
