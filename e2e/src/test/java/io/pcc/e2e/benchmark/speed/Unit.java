package io.pcc.e2e.benchmark.speed;

import com.fasterxml.jackson.annotation.JsonValue;
import io.pcc.e2e.rig.Data;

/** How a sample becomes a figure. */
enum Unit {
  MEBIBYTES("MiB/s"),
  CALLS("calls/s"),
  FILES("files/s"),
  SECONDS("s");

  private final String symbol;

  Unit(String symbol) {
    this.symbol = symbol;
  }

  double of(Sample sample) {
    return switch (this) {
      case MEBIBYTES -> sample.bytes() / sample.timing().seconds() / Data.MIB;
      case CALLS, FILES -> sample.count() / sample.timing().seconds();
      case SECONDS -> sample.timing().seconds();
    };
  }

  /** Over 1 if the first figure is the faster. */
  double ratio(double figure, double other) {
    return this == SECONDS ? other / figure : figure / other;
  }

  @JsonValue
  @Override
  public String toString() {
    return symbol;
  }
}
