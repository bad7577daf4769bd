/** How many cases a property test runs. `npm run test:unit` sets QUICK for a fifth of them, and RUNS=n gives any number. */
export const cases = (usual: number) => Number(process.env.RUNS ?? (process.env.QUICK ? Math.ceil(usual / 5) : usual));
