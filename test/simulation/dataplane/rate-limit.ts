/** Holds the events of the simulated data plane that packets can cause to two a second for each subject. */
const interval = 500;

export class RateLimit<Subject> {
  private readonly allowedAt = new Map<Subject, number>();

  allows(subject: Subject, now: number): boolean {
    if (now - (this.allowedAt.get(subject) ?? -Infinity) < interval) return false;
    this.allowedAt.set(subject, now);
    return true;
  }
}
