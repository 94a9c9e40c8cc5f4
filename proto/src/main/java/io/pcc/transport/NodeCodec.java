package io.pcc.transport;

import io.pcc.proto.lease.NodeBatch;
import io.pcc.proto.lease.NodeMessage;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import java.util.ArrayList;
import java.util.List;

/** Encodes and decodes a node's messages. */
public final class NodeCodec {
  private NodeCodec() {}

  /** Packs the messages into as few batches as the limits allow. */
  public static List<NodeBatch> encode(List<ToCoordinator> messages) {
    List<NodeBatch> batches = new ArrayList<>();
    NodeBatch.Builder batch = NodeBatch.newBuilder();
    int bytes = 0;
    for (ToCoordinator message : messages) {
      NodeMessage encoded = encode(message);
      batch.addMessages(encoded);
      bytes += encoded.getSerializedSize();
      if (batch.getMessagesCount() == Limits.MAX_BATCH_MESSAGES
          || bytes > Limits.MAX_BATCH_BYTES / 2) {
        batches.add(batch.build());
        batch.clear();
        bytes = 0;
      }
    }
    if (batch.getMessagesCount() > 0) {
      batches.add(batch.build());
    }
    return batches;
  }

  /** Throws {@link MalformedException} unless the whole batch is valid. */
  public static List<ToCoordinator> decode(NodeBatch batch) {
    FieldCodec.check(
        batch.getMessagesCount() > 0 && batch.getMessagesCount() <= Limits.MAX_BATCH_MESSAGES,
        "a batch must hold 1 to " + Limits.MAX_BATCH_MESSAGES + " messages");
    return batch.getMessagesList().stream().map(NodeCodec::decode).toList();
  }

  private static NodeMessage encode(ToCoordinator message) {
    NodeMessage.Builder out = NodeMessage.newBuilder();
    switch (message) {
      case ToCoordinator.Hello hello -> out.setHello(encode(hello));
      case ToCoordinator.Claim claim ->
          out.getClaimBuilder()
              .setKey(FieldCodec.encode(claim.key()))
              .setKindValue(FieldCodec.number(claim.kind()))
              .setModeValue(FieldCodec.number(claim.mode()))
              .setPath(claim.path())
              .addAllLocation(FieldCodec.encode(claim.location()))
              .setCover(claim.cover());
      case ToCoordinator.Reclaimed _ -> out.getReclaimedBuilder();
      case ToCoordinator.Ping ping -> out.getPingBuilder().setSentAt(ping.sentAt());
      case ToCoordinator.Acquire acquire -> out.setAcquire(encode(acquire));
      case ToCoordinator.Release release ->
          out.getReleaseBuilder()
              .setKey(FieldCodec.encode(release.key()))
              .setKeepValue(FieldCodec.number(release.keep()));
      case ToCoordinator.Keep keep ->
          out.getKeepBuilder().setKey(FieldCodec.encode(keep.key())).setTicket(keep.ticket());
      case ToCoordinator.Intend intend ->
          out.getIntendBuilder()
              .setSerial(intend.serial())
              .setIntent(FieldCodec.encode(intend.intent()));
      case ToCoordinator.Renamed renamed ->
          out.getRenamedBuilder().setKey(FieldCodec.encode(renamed.key())).setPath(renamed.path());
      case ToCoordinator.SetBypass bypass -> out.getSetBypassBuilder().addAllRules(bypass.rules());
      case ToCoordinator.Leave _ -> out.getLeaveBuilder();
      case ToCoordinator.Excluded excluded ->
          out.getExcludedBuilder()
              .setKey(FieldCodec.encode(excluded.key()))
              .setTicket(excluded.ticket());
      case ToCoordinator.Created created ->
          out.getCreatedBuilder()
              .setKey(FieldCodec.encode(created.key()))
              .setDirectory(FieldCodec.encode(created.directory()))
              .setPath(created.path());
      case ToCoordinator.Narrowed narrowed ->
          out.getNarrowedBuilder().setDirectory(FieldCodec.encode(narrowed.directory()));
    }
    return out.build();
  }

  private static NodeMessage.Hello.Builder encode(ToCoordinator.Hello hello) {
    NodeMessage.Hello.Builder out =
        NodeMessage.Hello.newBuilder()
            .setMembership(FieldCodec.encode(hello.membership()))
            .setAddress(hello.address())
            .setForfeited(hello.forfeited())
            .setCovers(hello.covers());
    ToCoordinator.Sharing sharing = hello.sharing();
    if (sharing != null) {
      out.getSharingBuilder()
          .setPass(FieldCodec.encode(sharing.token()))
          .setRosterDigest(sharing.rosterDigest());
    }
    return out;
  }

  private static NodeMessage.Acquire.Builder encode(ToCoordinator.Acquire acquire) {
    NodeMessage.Acquire.Builder out =
        NodeMessage.Acquire.newBuilder()
            .setEpoch(acquire.epoch())
            .setKey(FieldCodec.encode(acquire.key()))
            .setKindValue(FieldCodec.number(acquire.kind()))
            .setWantValue(FieldCodec.number(acquire.accessLevel()))
            .setPath(acquire.path())
            .addAllLocation(FieldCodec.encode(acquire.location()))
            .setCoverValue(FieldCodec.number(acquire.cover()));
    return acquire.directory() == null
        ? out
        : out.setDirectory(FieldCodec.encode(acquire.directory()));
  }

  private static ToCoordinator decode(NodeMessage in) {
    return switch (in.getMessageCase()) {
      case HELLO -> decode(in.getHello());
      case CLAIM -> decode(in.getClaim());
      case RECLAIMED -> new ToCoordinator.Reclaimed();
      case PING -> new ToCoordinator.Ping(in.getPing().getSentAt());
      case ACQUIRE -> decode(in.getAcquire());
      case RELEASE ->
          new ToCoordinator.Release(
              FieldCodec.decode(in.getRelease().getKey()),
              FieldCodec.mode(in.getRelease().getKeepValue()));
      case KEEP ->
          new ToCoordinator.Keep(
              FieldCodec.decode(in.getKeep().getKey()), in.getKeep().getTicket());
      case INTEND ->
          new ToCoordinator.Intend(
              in.getIntend().getSerial(), FieldCodec.decode(in.getIntend().getIntent()));
      case RENAMED ->
          new ToCoordinator.Renamed(
              FieldCodec.decode(in.getRenamed().getKey()),
              FieldCodec.path(in.getRenamed().getPath()));
      case SET_BYPASS ->
          new ToCoordinator.SetBypass(FieldCodec.rules(in.getSetBypass().getRulesList()));
      case LEAVE -> new ToCoordinator.Leave();
      case EXCLUDED ->
          new ToCoordinator.Excluded(
              FieldCodec.decode(in.getExcluded().getKey()), in.getExcluded().getTicket());
      case CREATED ->
          new ToCoordinator.Created(
              FieldCodec.decode(in.getCreated().getKey()),
              FieldCodec.decode(in.getCreated().getDirectory()),
              FieldCodec.path(in.getCreated().getPath()));
      case NARROWED ->
          new ToCoordinator.Narrowed(FieldCodec.decode(in.getNarrowed().getDirectory()));
      case MESSAGE_NOT_SET ->
          throw new MalformedException("a message is empty, or of an unknown kind");
    };
  }

  private static ToCoordinator decode(NodeMessage.Hello in) {
    FieldCodec.check(
        !in.hasSharing() || in.getSharing().hasPass(), "a node that shares has no pass");
    return new ToCoordinator.Hello(
        FieldCodec.decode(in.getMembership()),
        Address.parse(in.getAddress()).toString(),
        in.getForfeited(),
        in.hasSharing()
            ? new ToCoordinator.Sharing(
                FieldCodec.decode(in.getSharing().getPass()), in.getSharing().getRosterDigest())
            : null,
        in.getCovers());
  }

  private static ToCoordinator decode(NodeMessage.Claim in) {
    Kind kind = FieldCodec.kind(in.getKindValue());
    Mode mode = FieldCodec.mode(in.getModeValue());
    FieldCodec.check(
        mode != Mode.NONE && (mode != Mode.SHARED || kind == Kind.DIRECTORY),
        "a claim has a mode that can't be held");
    return new ToCoordinator.Claim(
        FieldCodec.decode(in.getKey()),
        kind,
        mode,
        FieldCodec.path(in.getPath()),
        FieldCodec.location(in.getLocationList()),
        in.getCover());
  }

  private static ToCoordinator decode(NodeMessage.Acquire in) {
    return new ToCoordinator.Acquire(
        in.getEpoch(),
        FieldCodec.decode(in.getKey()),
        FieldCodec.kind(in.getKindValue()),
        FieldCodec.want(in.getWantValue()),
        in.hasDirectory() ? FieldCodec.decode(in.getDirectory()) : null,
        FieldCodec.path(in.getPath()),
        FieldCodec.location(in.getLocationList()),
        FieldCodec.cover(in.getCoverValue()));
  }
}
