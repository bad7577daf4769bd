/** Tells new packets from old ones by their sequence numbers (RFC 3931 appendix C, RFC 4385 4.2). */
export class SequenceCheck {
  private expected: number | undefined;
  private expectedOld = 0;
  private oldInARow = 0;

  /** After `resetAfter` old packets in a row that follow each other, their numbering is adopted. */
  accept(number: number, modulus: number, resetAfter: number): boolean {
    const old = this.expected !== undefined && (number + modulus - this.expected) % modulus >= modulus / 2;
    this.oldInARow = !old ? 0 : number === this.expectedOld ? this.oldInARow + 1 : 1;
    this.expectedOld = (number + 1) % modulus;
    if (!old || this.oldInARow >= resetAfter) [this.expected, this.oldInARow] = [this.expectedOld, 0];
    return !old;
  }
}
