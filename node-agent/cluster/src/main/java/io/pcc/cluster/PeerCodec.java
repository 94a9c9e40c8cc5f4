package io.pcc.cluster;

import io.pcc.cache.lease.Owner;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Stat;
import io.pcc.proto.peer.ForwardReply;
import io.pcc.proto.peer.ForwardRequest;
import java.time.Instant;
import java.util.List;

/** Encodes and decodes the values in forwarded calls. */
final class PeerCodec {
  private static final int MAX_PATH_BYTES = 65_536;

  private PeerCodec() {}

  /** Whether a path that another node sent stays within the origin. */
  static boolean isValid(BytePath path) {
    return path.length() <= MAX_PATH_BYTES
        && !path.isAbsolute()
        && path.split((byte) 0).size() == 1
        && path.names().stream().noneMatch(BytePath::isDotOrDotDot);
  }

  static ForwardRequest.Ticket encode(Owner.Ticket ticket) {
    return ForwardRequest.Ticket.newBuilder()
        .setLane(ticket.lane())
        .setSerial(ticket.serial())
        .build();
  }

  static Owner.Ticket decode(ForwardRequest.Ticket ticket) {
    return new Owner.Ticket(ticket.getLane(), ticket.getSerial());
  }

  static ForwardRequest.User encode(Credentials credentials) {
    return ForwardRequest.User.newBuilder()
        .setUid(credentials.uid())
        .setGid(credentials.gid())
        .addAllGroups(credentials.groups())
        .build();
  }

  static Credentials decode(ForwardRequest.User user) {
    return new Credentials(user.getUid(), user.getGid(), List.copyOf(user.getGroupsList()));
  }

  static ForwardReply.FileStatus encode(Owner.Status status) {
    Stat stat = status.stat();
    return ForwardReply.FileStatus.newBuilder()
        .setInode(stat.inode())
        .setMode(stat.mode())
        .setLinks(stat.links())
        .setUid(stat.uid())
        .setGid(stat.gid())
        .setSize(stat.size())
        .setSectors(stat.sectors())
        .setBlockSize(stat.blockSize())
        .setAtime(encode(stat.atime()))
        .setMtime(encode(stat.mtime()))
        .setCtime(encode(stat.ctime()))
        .setStamp(status.stamp())
        .build();
  }

  /** Device numbers mean nothing on another machine, so they are 0. */
  static Owner.Status decode(ForwardReply.FileStatus in) {
    return new Owner.Status(
        new Stat(
            0,
            in.getInode(),
            in.getMode(),
            in.getLinks(),
            in.getUid(),
            in.getGid(),
            0,
            in.getSize(),
            in.getSectors(),
            in.getBlockSize(),
            decode(in.getAtime()),
            decode(in.getMtime()),
            decode(in.getCtime())),
        in.getStamp());
  }

  static ForwardReply.Time encode(Instant time) {
    return ForwardReply.Time.newBuilder()
        .setSeconds(time.getEpochSecond())
        .setNanos(time.getNano())
        .build();
  }

  static Instant decode(ForwardReply.Time time) {
    return Stat.time(time.getSeconds(), time.getNanos());
  }
}
