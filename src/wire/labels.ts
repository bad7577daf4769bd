/** RFC 3032 reserves the labels below this. */
export const firstLabel = 16;
export const labelCount = 2 ** 20;
export const implicitNull = 3;
export const mplsEtherType = 0x8847;
/** RFC 7510. */
export const mplsUdpPort = 6635;

/** This gateway's MPLS labels. They are handed out in turn, so that one just freed is the last to be used again. */
export class LabelSpace {
  private readonly used = new Uint8Array(labelCount);
  private next = firstLabel;

  /** The first of `count` labels in a row, if there are such. */
  take(count = 1): number | undefined {
    for (let tried = 0, run = 0; tried < labelCount + count; tried++) {
      if (this.next === labelCount) [this.next, run] = [firstLabel, 0];
      run = this.used[this.next++] ? 0 : run + 1;
      if (run < count) continue;
      this.used.fill(1, this.next - count, this.next);
      return this.next - count;
    }
    return undefined;
  }

  release(first: number, count = 1): void {
    this.used.fill(0, first, first + count);
  }
}
