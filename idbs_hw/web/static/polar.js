// The geometry of the scene: the array at the origin, boresight upwards, positive angles right.

export const RADIUS = 440;
export const RANGE_DB = 40;

export function point(angleDeg, radius) {
  const angle = (angleDeg * Math.PI) / 180;
  return [(radius * Math.sin(angle)).toFixed(1), (-radius * Math.cos(angle)).toFixed(1)];
}

export const radiusOf = (levelDb) => RADIUS * Math.min(Math.max(1 + levelDb / RANGE_DB, 0), 1.04);

export const ray = (angleDeg, from, to) => `M${point(angleDeg, from)}L${point(angleDeg, to)}`;

export const arc = (radius) => `M${-radius},0A${radius},${radius} 0 0 1 ${radius},0`;

export function wedge(fromDeg, toDeg, radius) {
  return `M0,0L${point(fromDeg, radius)}A${radius},${radius} 0 0 1 ${point(toDeg, radius)}Z`;
}

export function lobes({ field_deg: [low, high], pattern_db: levelsDb }) {
  const step = (high - low) / (levelsDb.length - 1);
  const points = levelsDb.map((levelDb, index) => point(low + index * step, radiusOf(levelDb)));
  return `M0,0L${points.join("L")}Z`;
}

// A hill that stands inwards from the rim, with its height scaled to the highest value.
export function hill(anglesDeg, values, height) {
  const highest = Math.max(...values);
  const rim = anglesDeg.map((angleDeg) => point(angleDeg, RADIUS));
  const top = anglesDeg.map((angleDeg, index) =>
    point(angleDeg, RADIUS - (height * values[index]) / highest),
  );
  return `M${rim.join("L")}L${top.reverse().join("L")}Z`;
}
