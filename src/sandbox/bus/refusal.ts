/** Each AMQP error condition, with the status that a management reply gives it. */
const STATUS = {
  'amqp:internal-error': 500,
  'amqp:link:message-size-exceeded': 403,
  'amqp:not-allowed': 400,
  'amqp:not-found': 404,
  'amqp:not-implemented': 501,
  'com.microsoft:argument-out-of-range': 400,
  'com.microsoft:message-lock-lost': 410,
  'com.microsoft:message-not-found': 404,
  'com.microsoft:server-busy': 503,
} as const;

export class Refusal extends Error {
  constructor(
    readonly condition: keyof typeof STATUS,
    message: string,
  ) {
    super(message);
  }

  static from(error: unknown): Refusal {
    return error instanceof Refusal ? error : new Refusal('amqp:internal-error', String(error));
  }

  get status(): number {
    return STATUS[this.condition];
  }

  toAmqp(): { condition: string; description: string } {
    return { condition: this.condition, description: this.message };
  }
}
