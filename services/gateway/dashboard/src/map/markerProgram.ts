// Draws any number of markers in one WebGL call. A moving taxi is an arrow, a standing taxi is a dot, a taxi whose trip
// has ended is a ring, and a silent taxi is a cross. The shape shows the state to users who cannot see the colour.

/** A marker consists of its x and y in clip space, its heading, its shape and the index of its colour. */
export const FLOATS_PER_MARKER = 5;
export const SHAPE = { arrow: 0, dot: 1, ring: 2, cross: 3 } as const;
const PALETTE_SIZE = 4;

const VERTEX = `#version 300 es
layout(location = 0) in vec2 position;
layout(location = 1) in vec3 look;
uniform float size;
uniform vec3 palette[${PALETTE_SIZE}];
flat out vec2 forward;
flat out int shape;
flat out vec3 fill;
void main() {
  gl_Position = vec4(position, 0.0, 1.0);
  gl_PointSize = size;
  forward = vec2(sin(look.x), -cos(look.x));
  shape = int(look.y);
  fill = palette[int(look.z)];
}`;

const FRAGMENT = `#version 300 es
precision highp float;
uniform float size;
uniform vec3 outline;
flat in vec2 forward;
flat in int shape;
flat in vec3 fill;
out vec4 colour;

// Returns the distance to the shape's edge, which is negative inside the shape. The sprite spans -1 to 1.
float edge(vec2 p) {
  if (shape == ${SHAPE.dot}) return length(p) - 0.4;
  if (shape == ${SHAPE.ring}) return abs(length(p) - 0.33) - 0.1;
  if (shape == ${SHAPE.cross}) return max(abs(abs(p.x) - abs(p.y)) * 0.707 - 0.11, length(p) - 0.58);
  vec2 q = vec2(abs(p.x * forward.y - p.y * forward.x), dot(p, forward));
  float flank = dot(q - vec2(0.0, 0.8), vec2(0.927, 0.375));
  float notch = dot(q - vec2(0.0, -0.3), vec2(-0.45, -0.893));
  return max(flank, notch);
}

void main() {
  float pixel = 2.0 / size;
  float away = edge(gl_PointCoord * 2.0 - 1.0);
  float body = clamp(0.5 - away / pixel, 0.0, 1.0);
  float halo = clamp(0.5 - (away - 0.1) / pixel, 0.0, 1.0) * 0.85;
  colour = vec4(fill, 1.0) * body + vec4(outline, 1.0) * halo * (1.0 - body);
}`;

export interface Palette {
  fills: string[];
  outline: string;
}

function rgb(hex: string): number[] {
  return [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);
}

export class MarkerProgram {
  readonly #program: WebGLProgram;
  readonly #buffer: WebGLBuffer;
  readonly #layout: WebGLVertexArrayObject;
  readonly #size: WebGLUniformLocation | null;
  readonly #fills: WebGLUniformLocation | null;
  readonly #outline: WebGLUniformLocation | null;

  constructor(private readonly gl: WebGL2RenderingContext) {
    this.#program = gl.createProgram();
    this.#attach(gl.VERTEX_SHADER, VERTEX);
    this.#attach(gl.FRAGMENT_SHADER, FRAGMENT);
    gl.linkProgram(this.#program);
    if (!gl.getProgramParameter(this.#program, gl.LINK_STATUS) && !gl.isContextLost()) {
      throw new Error(`The markers' shaders did not link: ${gl.getProgramInfoLog(this.#program) ?? ""}`);
    }
    this.#size = gl.getUniformLocation(this.#program, "size");
    this.#fills = gl.getUniformLocation(this.#program, "palette");
    this.#outline = gl.getUniformLocation(this.#program, "outline");
    this.#buffer = gl.createBuffer();
    this.#layout = gl.createVertexArray();
  }

  #attach(kind: GLenum, source: string): void {
    const shader = this.gl.createShader(kind);
    if (!shader) return;
    this.gl.shaderSource(shader, source);
    this.gl.compileShader(shader);
    this.gl.attachShader(this.#program, shader);
    this.gl.deleteShader(shader);
  }

  draw(markers: Float32Array, sizePx: number, palette: Palette): void {
    const { gl } = this;
    const stride = FLOATS_PER_MARKER * Float32Array.BYTES_PER_ELEMENT;
    gl.useProgram(this.#program);
    gl.uniform1f(this.#size, sizePx);
    gl.uniform3fv(this.#fills, palette.fills.flatMap(rgb));
    gl.uniform3fv(this.#outline, rgb(palette.outline));
    gl.bindVertexArray(this.#layout);
    gl.bindBuffer(gl.ARRAY_BUFFER, this.#buffer);
    gl.bufferData(gl.ARRAY_BUFFER, markers, gl.STREAM_DRAW);
    gl.enableVertexAttribArray(0);
    gl.vertexAttribPointer(0, 2, gl.FLOAT, false, stride, 0);
    gl.enableVertexAttribArray(1);
    gl.vertexAttribPointer(1, 3, gl.FLOAT, false, stride, 2 * Float32Array.BYTES_PER_ELEMENT);
    gl.drawArrays(gl.POINTS, 0, markers.length / FLOATS_PER_MARKER);
    gl.bindVertexArray(null);
  }

  dispose(): void {
    this.gl.deleteProgram(this.#program);
    this.gl.deleteBuffer(this.#buffer);
    this.gl.deleteVertexArray(this.#layout);
  }
}
