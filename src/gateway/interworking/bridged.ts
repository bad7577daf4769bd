/** `interworking: ethernet` on a DLCI. The engine does the work, and this remembers the forms that the router uses. */
import type { InterworkingConfig } from '../../config/config.js';
import type { Interworking } from '../../dataplane/interworking.js';
import type { Attachment } from '../model/attachment.js';
import type { Translation, TranslationDetails } from '../model/translation.js';
import type { CircuitForm, SavedForm } from './circuit-form.js';

interface SavedBridged extends SavedForm {
  bpdusInFrames: boolean;
}

/** What follows the address: a BPDU in the form of RFC 2427 4.2 or of Cisco, or a bridged frame that holds a BPDU. */
const bareBpdu = /^(0300800080c2000e|4242)/;
const bpduInFrame = /^(0300800080c2000[17]|6558)0180c2000000.{16}424203/;

export class BridgedTranslation implements Translation {
  readonly kind = 'ethernet';
  private bpdusInFrames = false;

  constructor(
    private readonly attachment: Attachment,
    private readonly form: CircuitForm,
  ) {}

  get details(): TranslationDetails {
    return { kind: this.kind, encapsulation: this.form.encapsulation };
  }

  configure(config: InterworkingConfig): void {
    this.form.configure(config);
  }

  follow(): Interworking {
    return { kind: this.kind, ...this.form.settings, bpdusInFrames: this.bpdusInFrames };
  }

  fromEquipment(sample: Buffer): void {
    const [text, before] = [sample.toString('hex'), this.bpdusInFrames];
    const bare = bareBpdu.test(text);
    if (bare || bpduInFrame.test(text)) this.bpdusInFrames = !bare;
    // A router with Cisco's encapsulation may send its BPDUs in RFC 2427's form, so they do not show the encapsulation.
    if ((!bare && this.form.follow(sample)) || this.bpdusInFrames !== before) this.attachment.owner.refresh();
  }

  save(): SavedBridged {
    return { ...this.form.save(), bpdusInFrames: this.bpdusInFrames };
  }

  restore(saved: SavedBridged): void {
    this.form.restore(saved);
    this.bpdusInFrames = saved.bpdusInFrames;
  }
}
