/** One VPLS: from the routes of its target and the state of its ports, what to announce and which pseudowires to have. */
import { distinguisherText } from '../bgp/distinguisher.js';
import { type Announcement, controlFlags, type Route, vplsEncapsulation } from '../bgp/update.js';
import type { LabelSpace } from '../wire/labels.js';
import { beatsUs, type Claim, claimsOf } from './selection.js';

export const maxRemoteSites = 1024;
const largestVeId = 0xffff;

export interface InstanceSettings {
  distinguisher: string;
  target: string;
  nextHop: string;
  preference: number;
  mtu: number;
  controlWord: boolean;
  sequencing: boolean;
  qualified: boolean;
  /** Whether any port takes its VLAN tag off. This is the draft's P flag. */
  stripsTag: boolean;
  /** Whether every port is a VLAN whose tag is carried, so that every frame that we send has a service tag. */
  carriesTag: boolean;
  /** Whether one copy of a flooded frame is enough for all our VE IDs. */
  floodAllSites: boolean;
  blockSize: number;
  /** Whether to give way to a site's other gateway even though we are preferred. See `Plan.contested`. */
  yields?: boolean;
}

/** What the host knows about a BGP next hop. A route whose next hop cannot be resolved is never chosen (RFC 4271 9.1.2). */
export interface Reachability {
  /** Whether frames can be sent there. Another site's gateway needs this. */
  hasTunnel(nextHop: string): boolean;
  /** Whether IP has a route there. That is enough for the other gateway of our own site, which gets no frames from us. */
  hasRoute(nextHop: string): boolean;
}

const allReachable: Reachability = { hasTunnel: () => true, hasRoute: () => true };

export interface LocalSite {
  veId: number;
  /** Whether any of its ports is up. */
  attached: boolean;
  /** Rises whenever stations may have left it. */
  relearn: number;
}

export interface WireFault {
  reason:
    | 'signalling'
    | 'duplicate-ve-id'
    | 'encapsulation-mismatch'
    | 'mtu-mismatch'
    | 'sequencing-mismatch'
    | 'tag-mismatch'
    | 'no-labels';
  detail: string;
}

/** A pseudowire from one of our VE IDs to another gateway's. */
export interface Wire {
  localVeId: number;
  veId: number;
  nextHop: string;
  distinguisher: string;
  /** A pseudowire has either a fault or labels. */
  fault?: WireFault;
  labels?: { receive: number; transmit: number };
  controlWord: boolean;
  /** Whether it carries floods, which go only once to a gateway that floods to all its VE IDs itself. */
  floods: boolean;
  /** Whether the far end sends one copy of a flooded frame for all our VE IDs, which we must pass to each. */
  sharesFloods: boolean;
  /** What the draft's Q flag said. */
  qualified: boolean | undefined;
  relearn: number | undefined;
}

export interface Plan {
  announcements: Announcement[];
  wires: Wire[];
  /** For each of our VE IDs that another gateway serves, that gateway. */
  standby: Map<number, string>;
  /**
   * Whether a reflector still sends the route of our site's other gateway although we are preferred. If that lasts, the
   * reflector has chosen that route, and so never passes ours to the other gateway.
   */
  contested?: boolean;
}

const has = ({ layer2 }: Route, flag: keyof typeof controlFlags) => ((layer2?.flags ?? 0) & controlFlags[flag]) !== 0;

export class Instance {
  /** The remote VE IDs in use, each with the distinguisher that holds it. */
  private readonly incumbents = new Map<number, string>();
  /** By `VE-ID offset size`. A block keeps its labels for as long as it is needed, so no other is disturbed. */
  private blocks = new Map<string, { labelBase: number; size: number }>();

  constructor(private readonly labels: LabelSpace) {}

  plan(settings: InstanceSettings, sites: LocalSite[], routes: Route[], reachability = allReachable): Plan {
    const { distinguisher, nextHop, preference, blockSize } = settings;
    const claims = claimsOf(routes.filter((route) => route.nextHop !== nextHop));
    const plan: Plan = { announcements: [], wires: [], standby: new Map() };
    const ours = new Set(sites.map(({ veId }) => veId));
    // Sites that we know come first, so that one too many never displaces one that works.
    const remote = [...claims]
      .sort(([one], [other]) => +this.incumbents.has(other) - +this.incumbents.has(one) || one - other)
      .slice(0, maxRemoteSites);
    const old = this.blocks;
    this.blocks = new Map();

    const layer2 = { encapsulation: vplsEncapsulation, flags: this.flags(settings, sites.length), mtu: settings.mtu };
    for (const { veId, attached } of sites) {
      const rival = claims
        .get(veId)
        ?.find(({ route }) => route.distinguisher === distinguisher && reachability.hasRoute(route.nextHop))?.route;
      const reflected = attached && rival?.originator !== undefined;
      if (attached && rival && beatsUs(rival, preference, nextHop)) plan.standby.set(veId, rival.nextHop);
      else if (reflected) plan.contested = true;
      if (reflected && settings.yields) plan.standby.set(veId, rival.nextHop);
    }
    const served = sites.filter(({ veId, attached }) => attached && !plan.standby.has(veId));
    // One of our VE IDs that we do not serve is reached like any remote site, but only through its other gateway.
    const eligible = (veId: number, candidates: Claim[]): Claim[] => {
      if (!ours.has(veId)) return candidates;
      if (served.some((site) => site.veId === veId)) return [];
      return candidates.filter(({ route }) => route.distinguisher === distinguisher);
    };

    for (const { veId, relearn } of served) {
      const labelFor = (from: number): number | undefined => {
        const offset = from === 0 ? 0 : from - ((from - 1) % blockSize);
        const size = from === 0 ? 1 : Math.min(blockSize, largestVeId + 1 - offset);
        const key = `${veId} ${offset} ${size}`;
        const labelBase = (this.blocks.get(key) ?? old.get(key))?.labelBase ?? this.labels.take(size);
        if (labelBase === undefined) return undefined;
        if (!this.blocks.has(key)) {
          const path = { nextHop, preference, layer2, targets: [settings.target] };
          plan.announcements.push({ distinguisher, veId, offset, size, labelBase, relearn, ...path });
        }
        this.blocks.set(key, { labelBase, size });
        return labelBase + from - offset;
      };
      labelFor(veId);

      const flooding = new Set<string>();
      for (const [remoteId, candidates] of remote) {
        const chosen = this.choose(remoteId, eligible(remoteId, candidates), reachability);
        for (const claim of candidates) {
          const { route } = claim;
          const twin = route.distinguisher === (chosen?.route.distinguisher ?? distinguisher);
          if (claim !== chosen && twin) continue;
          const outcome = claim === chosen ? this.connect(settings, veId, claim, labelFor(remoteId)) : duplicate(route);
          const gateway = `${route.nextHop} ${route.distinguisher}`;
          const shares = 'receive' in outcome && has(route, 'floods');
          plan.wires.push({
            ...{ localVeId: veId, veId: remoteId, nextHop: route.nextHop, distinguisher: route.distinguisher },
            ...('receive' in outcome ? { labels: outcome } : { fault: outcome }),
            // RFC 8614 3.1: it is used only if both ends want it.
            controlWord: settings.controlWord && has(route, 'controlWord'),
            floods: !shares || !flooding.has(gateway),
            // Only the draft's routes have the F flag, so a gateway that speaks RFC 4761 sends a copy for each VE ID.
            sharesFloods: settings.floodAllSites && route.dialect === 'draft',
            qualified: route.dialect === 'draft' ? has(route, 'qualified') : undefined,
            relearn: claim.blocks.reduce<number | undefined>(
              (most, { relearn: each }) => (each === undefined ? most : Math.max(most ?? 0, each)),
              undefined,
            ),
          });
          if (shares) flooding.add(gateway);
        }
      }
    }
    for (const veId of this.incumbents.keys()) if (!claims.has(veId)) this.incumbents.delete(veId);
    for (const [key, { labelBase, size }] of old) if (!this.blocks.has(key)) this.labels.release(labelBase, size);
    return plan;
  }

  dispose(): void {
    for (const { labelBase, size } of this.blocks.values()) this.labels.release(labelBase, size);
    this.blocks.clear();
  }

  /**
   * Picks the best gateway that can be reached. A gateway that takes a VE ID by mistake has another distinguisher, and
   * does not displace the site that has it. If none can be reached, the best is returned so that it shows as down.
   */
  private choose(veId: number, claims: Claim[], reachability: Reachability): Claim | undefined {
    const isIncumbent = ({ route }: Claim) => Number(route.distinguisher === this.incumbents.get(veId));
    const ranked = claims.toSorted((one, other) => isIncumbent(other) - isIncumbent(one));
    const chosen = ranked.find(({ route }) => reachability.hasTunnel(route.nextHop)) ?? ranked[0];
    if (chosen) this.incumbents.set(veId, chosen.route.distinguisher);
    return chosen;
  }

  private flags(settings: InstanceSettings, sites: number): number {
    const wanted = { ...settings, floods: sites === 1 || settings.floodAllSites };
    return Object.entries(controlFlags).reduce(
      (all, [name, bit]) => all | (wanted[name as keyof typeof controlFlags] ? bit : 0),
      0,
    );
  }

  private connect(
    settings: InstanceSettings,
    veId: number,
    { route, blocks }: Claim,
    receive: number | undefined,
  ): WireFault | NonNullable<Wire['labels']> {
    const { encapsulation, mtu } = route.layer2 ?? { encapsulation: 'missing', mtu: 0 };
    if (encapsulation !== vplsEncapsulation)
      return {
        reason: 'encapsulation-mismatch',
        detail: `Its encapsulation is ${encapsulation}, not ${vplsEncapsulation}.`,
      };
    if (mtu !== 0 && settings.mtu !== 0 && mtu !== settings.mtu)
      return { reason: 'mtu-mismatch', detail: `Its MTU is ${mtu}, ours is ${settings.mtu}.` };
    if (has(route, 'sequencing') !== settings.sequencing || (settings.sequencing && !has(route, 'controlWord')))
      return { reason: 'sequencing-mismatch', detail: 'Only one end wants sequencing, with the control word.' };
    // Unequal P flags are harmless where the end without P has a whole port: its frames have no service tag either.
    if (has(route, 'stripsTag') && settings.carriesTag)
      return {
        reason: 'tag-mismatch',
        detail:
          'It adds a VLAN tag to each frame, and our frames keep theirs, so they would arrive with two. Set strip-tag.',
      };
    if (receive === undefined) return { reason: 'no-labels', detail: 'This gateway has no labels left.' };
    const block = blocks.find(({ offset, size }) => offset <= veId && veId < offset + size);
    if (!block) return { reason: 'signalling', detail: `Waiting for a label block that covers VE ID ${veId}.` };
    return { receive, transmit: block.labelBase + veId - block.offset };
  }
}

function duplicate({ veId, nextHop, distinguisher }: Route): WireFault {
  const detail = `VE ID ${veId} is in use, and ${nextHop} announces it too, with RD ${distinguisherText(distinguisher)}. Give each site its own, or two gateways of one site the same RD.`;
  return { reason: 'duplicate-ve-id', detail };
}
