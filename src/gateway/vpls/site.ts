/** A site of a VPLS on this gateway: one VE ID, its bridge in the data plane, and the circuits that belong to it. */
import type { SiteConfig, VplsConfig } from '../../config/config.js';
import { Attachment, type AttachmentOwner } from '../model/attachment.js';
import type { Context } from '../model/context.js';
import type { Port } from '../model/port.js';

export interface SiteOwner {
  portsChanged(): void;
  /** A row is about to be removed, so its counters must be added to the totals. `remote`: it leads to another gateway. */
  retire(row: number, remote: boolean): void;
}

const keyOf = ({ port, dlci, vlan }: SiteConfig['circuits'][number]) => `${dlci ?? vlan ?? 0} ${port}`;

export class Site implements AttachmentOwner {
  readonly bridge: number;
  readonly members = new Map<string, Attachment>();
  /** The Relearn Sequence Number of the VPLS draft. Raising it makes other gateways forget this site's stations. */
  relearn = 0;

  private working = new Set<Attachment>();
  private serving = false;
  private reachesOthers = false;
  private stripTag = true;
  private clampMss: VplsConfig['clampMss'];

  constructor(
    private readonly context: Context,
    readonly veId: number,
    private readonly owner: SiteOwner,
  ) {
    this.bridge = context.rows.bridge.take(this);
  }

  get attached(): boolean {
    return this.working.size > 0;
  }

  /** Why a member carries nothing, if it does not. */
  stateOf(member: Attachment): 'up' | 'port-down' | 'looped' | 'standby' {
    return member.down ? 'port-down' : member.port.line?.blocked ? 'looped' : this.serving ? 'up' : 'standby';
  }

  /** Lets go of the members that `config` lacks, and of those on the ports that are about to close. */
  prune(config: SiteConfig | undefined, closing: (port: string) => boolean): void {
    const kept = new Set(config?.circuits.filter(({ port }) => !closing(port)).map(keyOf));
    for (const [key, member] of this.members) {
      if (kept.has(key)) continue;
      this.owner.retire(member.row, false);
      member.remove();
      this.members.delete(key);
    }
  }

  update(
    { macLimit, ageing, learning, stripTag, clampMss }: VplsConfig,
    { circuits, delegateLearning }: SiteConfig,
    portNamed: (name: string) => Port,
  ): void {
    this.context.dataplane.setBridge(this.bridge, {
      macLimit: delegateLearning ? 0 : macLimit,
      ageing,
      qualified: learning === 'qualified',
    });
    this.stripTag = stripTag;
    this.clampMss = clampMss;
    for (const circuit of circuits) {
      const key = keyOf(circuit);
      const member = this.members.get(key) ?? new Attachment(this.context, portNamed(circuit.port), circuit, this);
      this.members.set(key, member);
      member.setInterworking(circuit.interworking);
    }
    this.refresh();
  }

  setServing(serving: boolean): void {
    if (serving === this.serving) return;
    this.serving = serving;
    this.forward();
  }

  /** Takes whether the VPLS has a working way from this site to another. */
  setReach(reachesOthers: boolean): void {
    if (reachesOthers === this.reachesOthers) return;
    this.reachesOthers = reachesOthers;
    this.forward();
  }

  refresh(): void {
    const before = this.working;
    this.working = new Set([...this.members.values()].filter((each) => !each.down && !each.port.line?.blocked));
    if ([...before].some((each) => !this.working.has(each))) this.relearn++;
    this.forward();
    this.owner.portsChanged();
  }

  /** After its members and its pseudowires have gone. */
  dispose(): void {
    this.context.dataplane.removeBridge(this.bridge);
    this.context.rows.bridge.release(this.bridge);
  }

  private forward(): void {
    const { bridge, stripTag, clampMss } = this;
    for (const member of this.members.values()) {
      const open = this.serving && this.working.has(member);
      member.forward({ bridge, stripTag, clampMss, toCarrier: open, toPort: open });
      // LMI shows a PVC as active while its frames have somewhere to go, whatever the state of that PVC itself.
      const otherMembers = this.working.size - Number(this.working.has(member));
      const reaches = this.serving && (this.reachesOthers || otherMembers > 0);
      // An Ethernet member always counts as active, so that `follow-pseudowire` never holds its port down.
      member.reportFarEnd(member.dlci === undefined || reaches);
    }
  }
}
