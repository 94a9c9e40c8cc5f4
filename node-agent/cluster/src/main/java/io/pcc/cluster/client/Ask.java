package io.pcc.cluster.client;

import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Want;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One caller's pending request for a lease. */
public final class Ask {
  /** How a request ended. */
  public sealed interface Outcome {}

  /** If the request was for a pin, the caller must {@link LeaseClient#unpin}. */
  public record Held(Grant grant) implements Outcome {}

  /** The owner serves this node's forwarded calls, up to that access level. */
  public record Referred(String owner, String address, Want want) implements Outcome {}

  /** {@code stalledOn} is the blocking node, or empty if the coordinator is the cause. */
  public record TimedOut(String stalledOn) implements Outcome {}

  final Key key;
  final Kind kind;
  final Want want;
  final boolean pins;
  final @Nullable Key directory;
  final String path;
  final Consumer<Outcome> done;

  /** The last time at which the request was known not to be stalled. */
  long hopefulAt;

  String stalledOn = "";

  /**
   * Creates a request.
   *
   * @param pins whether revocations must wait until the caller is done
   * @param directory where the file was found; null if this node has just created it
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
