// Virtual sensors: what the other signals of a learned channel say a sensor should read.

export const isLearned = (channel) => Boolean(channel.detectors?.residual);

/** A total is judged by its increments, so its virtual sensor cannot be held against it. */
export const hasVirtual = (channel, name) =>
  isLearned(channel) &&
  channel.outputs.length + channel.inputs.length > 1 &&
  channel.outputs.includes(name) &&
  !channel.signals?.[name]?.counter;

export function toleranceOf(channel, name) {
  const learned = (channel.detectors?.residual?.virtual ?? []).flatMap(({ signals }) => signals);
  const own = learned.find(({ signal }) => signal === name);
  return channel.signals?.[name]?.tolerance ?? own?.tolerance;
}

/** The virtual sensor of an angle counts whole turns, which its reading does not. */
export function besideReading(channel, name, virtual, measured) {
  const turn = channel.signals?.[name]?.angle;
  if (!turn || virtual == null) return virtual ?? null;
  return virtual - turn * Math.round((virtual - (measured ?? turn / 2)) / turn);
}
