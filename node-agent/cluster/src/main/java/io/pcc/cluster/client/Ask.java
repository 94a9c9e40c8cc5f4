package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Want;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One caller's wait for a lease. */
public final class Ask {
  /** How a wait ended. */
  public sealed interface Outcome {}

  /** If the ask was for a pin, the caller must {@link LeaseClient#unpin}. */
  public record Held(Grant grant) implements Outcome {}

  /** The owner serves this node for that want, and any lesser one. */
  public record Referred(String owner, String address, Want want) implements Outcome {}

  /** {@code stalledOn} is the node in the way, or empty if the coordinator is. */
  public record TimedOut(String stalledOn) implements Outcome {}

  final Key key;
  final Kind kind;
  final Want want;
  final boolean pins;
  final @Nullable Key directory;
  final String path;
  final Consumer<Outcome> done;

  /** When the wait last showed that it can end. */
  long hopefulAt;

  String stalledOn = "";

  /**
   * Describes the wait.
   *
   * @param pins whether revocations must wait until the caller is done
   * @param directory where the file was found; null if this node has just made it
   */
  public Ask(
      Key key,
      Kind kind,
      Want want,
      boolean pins,
      @Nullable Key directory,
      String path,
      Consumer<Outcome> done) {
    this.key = key;
    this.kind = kind;
    this.want = want;
    this.pins = pins;
    this.directory = directory;
    this.path = Limits.shortened(path);
    this.done = done;
  }
}
