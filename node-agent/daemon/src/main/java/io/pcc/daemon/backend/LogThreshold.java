package io.pcc.daemon.backend;

import io.pcc.crds.api.LogLevel;
import io.pcc.proto.fleet.Orders;
import java.util.Comparator;
import java.util.logging.Level;
import java.util.logging.Logger;

/** The level of the agent's loggers. All backends share them, so the most verbose level wins. */
final class LogThreshold {
  /** A strong reference, or the logger could be garbage-collected and lose its level. */
  private final Logger logger = Logger.getLogger("io.pcc");

  void update(Orders orders) {
    LogLevel wanted =
        orders.getBackendsList().stream()
            .map(order -> PlanSettings.logLevel(order.getPlan()))
            .max(Comparator.naturalOrder())
            .orElse(LogLevel.INFO);
    logger.setLevel(
        switch (wanted) {
          case ERROR -> Level.SEVERE;
          case WARNING -> Level.WARNING;
          // The level that the agent was started with.
          case INFO -> null;
          case DEBUG -> Level.FINE;
        });
  }
}
