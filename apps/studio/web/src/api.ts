export interface Sensor {
  name: string;
  type: string;
  reference: boolean;
  live: boolean;
  /** reference_from_sensor, column by column. */
  pose: number[] | null;
  size?: [number, number];
}

export interface SensorResult {
  shots_used: number;
  shots_total: number;
  sigma?: Record<string, number>;
  error_at?: { distance: number; error: number }[];
}

export interface ViewResult {
  outcome: string;
  reason?: string;
  held_out?: { distance: number };
}

export interface Result {
  status: string;
  verdict: string;
  sensors: Record<string, SensorResult>;
  warnings: { code: string; message: string }[];
  shots: { name: string; sensors: Record<string, ViewResult> }[];
}

export interface Detections {
  target: string;
  extent: [number, number];
  shots: { name: string; reference_from_target?: { translation: number[]; quaternion_xyzw: number[] } }[];
}

export interface Running {
  views: { sensor: string; frames: number; silent: boolean; sees: boolean; problem: string }[];
  /** The number of shots, and the expected error at 20 m. */
  errors: [number, number][];
  advice: string;
  enough: boolean;
  done: boolean;
  dropped: number;
}

export interface State {
  rig: { text: string; off: string[]; file: string; problem: string; revision: number; has_target: boolean };
  sensors: Sensor[];
  shots: string[];
  running: Running | null;
  job: { stage: string; done: number; total: number } | null;
  error: string;
  result: Result | null;
  detections: Detections | null;
  stale: boolean;
  solved: boolean;
  /** The solved poses hold for corrected scans. */
  needs_corrections: boolean;
  run: string;
  runs: string[];
  /** Changes whenever the pictures may have. */
  scene: number;
}

const token = new URLSearchParams(location.search).get("token") ?? "";

export function url(route: string, parameters: Record<string, string | number> = {}): string {
  const entries = Object.entries({ ...parameters, token }).map(([key, value]) => [key, String(value)]);
  return `/api/${route}?${new URLSearchParams(entries).toString()}`;
}

/** Throws the server's own words for what went wrong. */
export async function request(address: string, body?: object): Promise<Response> {
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(address, options).catch(() => {
    throw new Error("The studio does not answer. Start it again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
