package io.pcc.cluster.client;

import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One caller's pending request for a lease. */
public final class LeaseRequest {
  /** How a request ended. */
  public sealed interface Outcome {}

  /** If the request was for a pin, the caller must {@link LeaseClient#unpin}. */
  public record Held(Grant grant) implements Outcome {}

  /** The owner serves this node's forwarded calls, up to that access level and in that location. */
  public record Referred(String owner, String address, AccessLevel accessLevel, Location location)
      implements Outcome {}

  /** {@code stalledOn} is the blocking node, or empty if the coordinator is the cause. */
  public record TimedOut(String stalledOn) implements Outcome {}

  final Key key;
  final Kind kind;
  final AccessLevel accessLevel;
  final boolean pins;
  final @Nullable Key directory;
  final Location location;
  final String path;
  final Consumer<Outcome> callback;

  /** The last time at which the request was known not to be stalled. */
  long lastProgressAt;

  String stalledOn = "";

  /**
   * Creates a request.
   *
   * @param pins whether revocations must wait until the caller is done
   * @param directory where the file was found; null if this node has just created it
   * @param location for a write to a file
   */
  public LeaseRequest(
      Key key,
      Kind kind,
      AccessLevel accessLevel,
      boolean pins,
      @Nullable Key directory,
      Location location,
      String path,
      Consumer<Outcome> callback) {
    this.key = key;
    this.kind = kind;
    this.accessLevel = accessLevel;
    this.pins = pins;
    this.directory = directory;
    this.location = location;
    this.path = Limits.truncatePath(path);
    this.callback = callback;
  }

  /** Whether the grant is all that the request needs, given a session. */
  boolean isMetBy(Grant grant) {
    return grant.mode.allows(accessLevel)
        && !grant.isProvisionalElsewhere(directory)
        && (!writesFile() || grant.isWritableAt(location));
  }

  boolean isMetBy(Referred referral) {
    return referral.accessLevel().includes(accessLevel)
        && (!writesFile() || referral.location().includes(location));
  }

  private boolean writesFile() {
    return kind == Kind.FILE && accessLevel == AccessLevel.WRITE;
  }
}
