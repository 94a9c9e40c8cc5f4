package io.pcc.daemon.backend;

import io.pcc.crds.api.LogLevel;
import io.pcc.proto.fleet.Orders;
import java.util.Comparator;
import java.util.logging.Level;
import java.util.logging.Logger;

/** The level of the agent's own loggers. All backends share those, so the most verbose decides. */
final class LogThreshold {
  /** A logger that nothing holds may be collected, and its level with it. */
  private final Logger loggers = Logger.getLogger("io.pcc");

  void follow(Orders orders) {
    LogLevel wanted =
        orders.getBackendsList().stream()
            .map(order -> PlanSettings.logLevel(order.getPlan()))
            .max(Comparator.naturalOrder())
            .orElse(LogLevel.INFO);
    loggers.setLevel(
        switch (wanted) {
          case ERROR -> Level.SEVERE;
          case WARNING -> Level.WARNING;
          // The level that the agent was started with.
          case INFO -> null;
          case DEBUG -> Level.FINE;
        });
  }
}
