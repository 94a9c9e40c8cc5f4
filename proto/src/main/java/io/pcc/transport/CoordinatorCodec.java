package io.pcc.transport;

import io.pcc.proto.lease.CoordinatorBatch;
import io.pcc.proto.lease.CoordinatorMessage;
import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Peer;
import io.pcc.protocol.ToNode;
import java.util.ArrayList;
import java.util.List;

/** Encodes and decodes the coordinator's messages. */
public final class CoordinatorCodec {
  private CoordinatorCodec() {}

  /** Packs the messages into as few batches as the limits allow. */
  public static List<CoordinatorBatch> encode(List<ToNode> messages) {
    List<CoordinatorBatch> batches = new ArrayList<>();
    for (int start = 0; start < messages.size(); start += Limits.MAX_BATCH_MESSAGES) {
      CoordinatorBatch.Builder batch = CoordinatorBatch.newBuilder();
      messages
          .subList(start, Math.min(messages.size(), start + Limits.MAX_BATCH_MESSAGES))
          .forEach(message -> batch.addMessages(encode(message)));
      batches.add(batch.build());
    }
    return batches;
  }

  /** Throws {@link MalformedException} unless the whole batch is valid. */
  public static List<ToNode> decode(CoordinatorBatch batch) {
    return batch.getMessagesList().stream().map(CoordinatorCodec::decode).toList();
  }

  private static CoordinatorMessage encode(ToNode message) {
    CoordinatorMessage.Builder out = CoordinatorMessage.newBuilder();
    switch (message) {
      case ToNode.Greeted greeted -> out.getGreetedBuilder().setCovers(greeted.covers());
      case ToNode.Refused refused ->
          out.getRefusedBuilder().setReason(refused.reason()).setPassing(refused.passing());
      case ToNode.Released _ -> out.getReleasedBuilder();
      case ToNode.Denied denied -> out.getDeniedBuilder().setKey(FieldCodec.encode(denied.key()));
      case ToNode.Pong pong -> out.getPongBuilder().setSentAt(pong.sentAt());
      case ToNode.Granted grant ->
          out.getGrantedBuilder()
              .setEpoch(grant.epoch())
              .setKey(FieldCodec.encode(grant.key()))
              .setModeValue(FieldCodec.number(grant.mode()))
              .setProvisional(grant.provisional())
              .setCoverValue(FieldCodec.number(grant.cover().mode()))
              .setCoverHorizonNanos(grant.cover().horizon());
      case ToNode.Exclude exclude ->
          out.getExcludeBuilder()
              .setKey(FieldCodec.encode(exclude.key()))
              .addAllLocation(FieldCodec.encode(exclude.location()))
              .setTicket(exclude.ticket());
      case ToNode.Referred referral ->
          out.getReferredBuilder()
              .setEpoch(referral.epoch())
              .setKey(FieldCodec.encode(referral.key()))
              .setOwner(referral.owner())
              .setAddress(referral.address());
      case ToNode.Waiting waiting ->
          out.getWaitingBuilder()
              .setKey(FieldCodec.encode(waiting.key()))
              .setStalledOn(waiting.stalledOn());
      case ToNode.Revoke revoke ->
          out.getRevokeBuilder()
              .setKey(FieldCodec.encode(revoke.key()))
              .setKeepValue(FieldCodec.number(revoke.keep()))
              .setWantValue(FieldCodec.number(revoke.accessLevel()))
              .setAsker(revoke.requester())
              .setTicket(revoke.ticket());
      case ToNode.Stored stored -> out.getStoredBuilder().setSerial(stored.serial());
      case ToNode.BypassSet set -> out.getBypassSetBuilder().setRefusal(set.refusal());
      case ToNode.Roster roster -> out.setRoster(encode(roster));
    }
    return out.build();
  }

  private static CoordinatorMessage.Roster.Builder encode(ToNode.Roster roster) {
    CoordinatorMessage.Roster.Builder out =
        CoordinatorMessage.Roster.newBuilder().setWhole(roster.whole()).addAllGone(roster.gone());
    for (Peer peer : roster.present()) {
      out.addPresent(
          CoordinatorMessage.Roster.Sharer.newBuilder()
              .setNode(peer.node())
              .setAddress(peer.address())
              .setPass(FieldCodec.encode(peer.token())));
    }
    return out;
  }

  private static ToNode decode(CoordinatorMessage in) {
    return switch (in.getMessageCase()) {
      case GREETED -> new ToNode.Greeted(in.getGreeted().getCovers());
      case REFUSED -> new ToNode.Refused(in.getRefused().getReason(), in.getRefused().getPassing());
      case RELEASED -> new ToNode.Released();
      case DENIED -> new ToNode.Denied(FieldCodec.decode(in.getDenied().getKey()));
      case PONG -> new ToNode.Pong(in.getPong().getSentAt());
      case GRANTED -> decode(in.getGranted());
      case EXCLUDE ->
          new ToNode.Exclude(
              FieldCodec.decode(in.getExclude().getKey()),
              FieldCodec.location(in.getExclude().getLocationList()),
              in.getExclude().getTicket());
      case REFERRED -> decode(in.getReferred());
      case WAITING ->
          new ToNode.Waiting(
              FieldCodec.decode(in.getWaiting().getKey()), in.getWaiting().getStalledOn());
      case REVOKE -> decode(in.getRevoke());
      case STORED -> new ToNode.Stored(in.getStored().getSerial());
      case BYPASS_SET -> new ToNode.BypassSet(in.getBypassSet().getRefusal());
      case ROSTER ->
          new ToNode.Roster(
              in.getRoster().getWhole(),
              in.getRoster().getPresentList().stream().map(CoordinatorCodec::decode).toList(),
              List.copyOf(in.getRoster().getGoneList()));
      case MESSAGE_NOT_SET ->
          throw new MalformedException("a message is empty, or of an unknown kind");
    };
  }

  private static Peer decode(CoordinatorMessage.Roster.Sharer in) {
    FieldCodec.check(Limits.isNodeName(in.getNode()), "a node's name is not valid");
    return new Peer(
        in.getNode(), Address.parse(in.getAddress()).toString(), FieldCodec.decode(in.getPass()));
  }

  private static ToNode decode(CoordinatorMessage.Granted in) {
    return new ToNode.Granted(
        in.getEpoch(),
        FieldCodec.decode(in.getKey()),
        FieldCodec.mode(in.getModeValue()),
        in.getProvisional(),
        new CoverTerms(FieldCodec.cover(in.getCoverValue()), in.getCoverHorizonNanos()));
  }

  private static ToNode decode(CoordinatorMessage.Referred in) {
    return new ToNode.Referred(
        in.getEpoch(),
        FieldCodec.decode(in.getKey()),
        in.getOwner(),
        Address.parse(in.getAddress()).toString());
  }

  private static ToNode decode(CoordinatorMessage.Revoke in) {
    return new ToNode.Revoke(
        FieldCodec.decode(in.getKey()),
        FieldCodec.mode(in.getKeepValue()),
        FieldCodec.want(in.getWantValue()),
        in.getAsker(),
        in.getTicket());
  }
}
