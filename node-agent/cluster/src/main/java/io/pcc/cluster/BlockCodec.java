package io.pcc.cluster;

import com.google.protobuf.ByteString;
import io.pcc.cache.lease.PeerBlocks.VersionedFile;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.FileVersion;
import io.pcc.transport.FieldCodec;
import java.lang.foreign.MemorySegment;
import java.util.zip.CRC32C;

/** Encodes and decodes the messages of ReadBlock calls. */
final class BlockCodec {
  private BlockCodec() {}

  static BlockRequest request(PeerGroup from, VersionedFile file, long offset, int length) {
    return BlockRequest.newBuilder()
        .setNode(from.node())
        .setPass(FieldCodec.encode(from.token()))
        .setOrigin(from.origin())
        .setFile(FieldCodec.encode(Keys.of(file.id())))
        .setPath(ByteString.copyFrom(file.path().bytes()))
        .setVersion(encode(file.version()))
        .setOffset(offset)
        .setLength(length)
        .build();
  }

  /** Whether the request is for a non-empty range of one block, of a file within the origin. */
  static boolean isValid(BlockRequest request) {
    long offset = request.getOffset();
    int length = request.getLength();
    long size = request.getVersion().getSize();
    return request.hasFile()
        && offset >= 0
        && offset < size
        && length > 0
        && length <= size - offset
        && length <= Blocks.SIZE - offset % Blocks.SIZE
        && !request.getPath().isEmpty()
        && PeerCodec.isValid(pathOf(request));
  }

  static VersionedFile editionOf(BlockRequest request) {
    FileVersion version = request.getVersion();
    return new VersionedFile(
        Keys.fileOf(FieldCodec.decode(request.getFile())),
        pathOf(request),
        new Version(
            version.getSize(),
            PeerCodec.decode(version.getMtime()),
            PeerCodec.decode(version.getCtime())));
  }

  static BlockReply.Seal trailer(FileVersion version, MemorySegment data) {
    CRC32C checksum = new CRC32C();
    checksum.update(data.asByteBuffer());
    return BlockReply.Seal.newBuilder()
        .setVersion(version)
        .setCrc32C((int) checksum.getValue())
        .build();
  }

  static FileVersion encode(Version version) {
    return FileVersion.newBuilder()
        .setSize(version.size())
        .setMtime(PeerCodec.encode(version.mtime()))
        .setCtime(PeerCodec.encode(version.ctime()))
        .build();
  }

  static BytePath pathOf(BlockRequest request) {
    return BytePath.of(request.getPath().toByteArray());
  }
}
