/** First in, first out, in constant time at any length. `Array.shift` is linear once an array is large. */
export class Queue<T> {
  private front: T[] = [];
  private back: T[] = [];

  get length(): number {
    return this.front.length + this.back.length;
  }

  push(item: T): void {
    this.back.push(item);
  }

  toArray(): T[] {
    return [...this.front.toReversed(), ...this.back];
  }

  shift(): T | undefined {
    if (this.front.length === 0) [this.front, this.back] = [this.back.reverse(), this.front];
    return this.front.pop();
  }

  clear(): void {
    this.front = [];
    this.back = [];
  }
}
