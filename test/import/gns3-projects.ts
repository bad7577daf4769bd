/** One small lab in each of GNS3's three file formats: Hub reaches East on DLCI 102 and West on DLCI 103. */

export const netTopology = `autostart = False
[127.0.0.1:7200]
    udp = 10000
    [[3725]]
        image = c3725.bin
    [[ROUTER Hub]]
        slot1 = NM-4T
        s1/0 = FR1 1
        f0/0 = East f0/0
    [[ROUTER East]]
        s0/0 = FR1 2
    [[FRSW FR1]]
        1:102 = 2:201
        1:103 = 3:301   # to the west
        2:201 = 1:102
        1 = Hub s1/0
        3 = West s0/2
        x = -12.5
[GNS3-DATA]
    [[NOTE 1]]
        text = "FR1 9"
`;

const mappings = { '1:102': '2:201', '1:103': '3:301' };
const routers = [
  { name: 'Hub', interface: 'Serial1/0', adapter: 1, port: 0 },
  { name: 'East', interface: 'Serial0/0', adapter: 0, port: 16 },
  { name: 'West', interface: 'Serial0/2', adapter: 0, port: 32 },
];

export const version1Project = () => ({
  version: '1.5.4',
  topology: {
    links: [1, 2, 3].map((id) => ({
      source_node_id: id,
      source_port_id: 10 + id,
      destination_node_id: 9,
      destination_port_id: 20 + id,
    })),
    nodes: [
      ...routers.map((router, index) => ({
        id: index + 1,
        type: 'C3725',
        properties: { name: router.name },
        ports: [{ id: 11 + index, name: router.interface, port_number: router.port }],
      })),
      {
        id: 9,
        type: 'FrameRelaySwitch',
        properties: { name: 'FR1', mappings },
        ports: [1, 2, 3].map((number) => ({ id: 20 + number, name: `${number}`, port_number: number })),
      },
    ],
  },
});

export const uuid = (last: number) => `00000000-0000-4000-8000-00000000000${last}`;

export const version2Project = (): any => ({
  version: '2.2.50',
  project_id: uuid(0),
  topology: {
    links: routers.map((router, index) => ({
      filters: {},
      suspend: false,
      nodes: [
        { node_id: uuid(index + 1), adapter_number: router.adapter, port_number: router.port, label: { text: 'WAN' } },
        { node_id: uuid(9), adapter_number: 0, port_number: index + 1 },
      ],
    })),
    nodes: [
      ...routers.map(({ name }, index) => ({
        node_id: uuid(index + 1),
        node_type: 'dynamips',
        name,
        properties: { slot1: 'NM-4T', wic0: 'WIC-2T', wic1: 'WIC-1T' },
      })),
      { node_id: uuid(9), node_type: 'frame_relay_switch', name: 'FR1', properties: { mappings: { ...mappings } } },
    ],
  },
});

export const projectFiles = {
  'a .net topology': netTopology,
  'a project of GNS3 1': JSON.stringify(version1Project(), null, 4),
  'a project of GNS3 2': JSON.stringify(version2Project(), null, 4),
};
