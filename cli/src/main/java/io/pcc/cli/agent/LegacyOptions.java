package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Reads the positional options that release 91de632 left with its keepers. The format is frozen.
 * The result is the named fields of {@link OptionsCodec}, so a new option needs no change here.
 */
final class LegacyOptions {
  private LegacyOptions() {}

  static Map<String, Object> read(byte[] bytes) throws IOException {
    DataInputStream in = new DataInputStream(new ByteArrayInputStream(bytes));
    Map<String, Object> options = new HashMap<>();
    Map<String, Object> cache = child(options, "cache");
    Map<String, Object> settings = child(options, "settings");
    Map<String, Object> limits = child(settings, "resourceLimits");
    Map<String, Object> reads = child(settings, "readSettings");
    Map<String, Object> monitoring = child(options, "monitoring");

    readStrings(in, options, "origin", "mountPoint");
    List<String> paths = readList(in, 1);
    child(settings, "rules").put("rules", readList(in, in.readInt()));
    readLongs(in, settings, "size", "restoreAfter", "restoreEvery", "revalidate");
    settings.put("passthrough", in.readBoolean());
    settings.put("readOnly", in.readBoolean());
    readLongs(in, settings, "originBytesPerSecond");
    readLongs(in, limits, "coldAfter", "warmupBytesPerSecond", "restoreBytesPerSecond");
    if (in.readBoolean()) {
      Map<String, Object> cluster = child(options, "cluster");
      Map<String, Object> tls = child(cluster, "tlsOptions");
      readStrings(in, cluster, "coordinator", "node");
      readStrings(in, tls, "tls");
      tls.put("insecure", in.readBoolean());
      readOptionalAddress(in, cluster, "listen");
      readLongs(in, cluster, "leaseWait");
    }
    readOptionalAddress(in, monitoring, "metrics");
    readStrings(in, monitoring, "accessLog");
    monitoring.put("logLevel", "INFO"); // That release had no other.
    paths.addAll(readList(in, in.readUnsignedByte()));
    cache.put("paths", paths);
    cache.put("requireMount", in.readBoolean());
    readStrings(in, settings, "durability");
    settings.put("offline", in.readBoolean());
    readLongs(in, limits, "headroom", "scrubEvery", "scrubBytesPerSecond");
    in.skipNBytes(1); // Always true.
    readStrings(in, reads, "eviction");
    readLongs(in, reads, "readAheadBytes");
    readStrings(in, reads, "sharing");
    if (in.readBoolean()) {
      Map<String, Object> remoteOptions = child(options, "remote");
      Map<String, Object> remote = child(remoteOptions, "remote");
      readStrings(in, remote, "url", "endpoint", "region");
      remote.put("pathStyle", in.readBoolean());
      remote.put("caBundle", new String(in.readNBytes(in.readInt()), US_ASCII));
      readStrings(in, remoteOptions, "credentials");
    }
    return options;
  }

  private static Map<String, Object> child(Map<String, Object> parent, String name) {
    Map<String, Object> child = new HashMap<>();
    parent.put(name, child);
    return child;
  }

  private static List<String> readList(DataInputStream in, int count) throws IOException {
    List<String> strings = new ArrayList<>();
    while (strings.size() < count) {
      strings.add(in.readUTF());
    }
    return strings;
  }

  private static void readStrings(DataInputStream in, Map<String, Object> into, String... names)
      throws IOException {
    for (String name : names) {
      into.put(name, in.readUTF());
    }
  }

  private static void readLongs(DataInputStream in, Map<String, Object> into, String... names)
      throws IOException {
    for (String name : names) {
      into.put(name, in.readLong());
    }
  }

  private static void readOptionalAddress(DataInputStream in, Map<String, Object> into, String name)
      throws IOException {
    String address = in.readUTF();
    if (!address.isEmpty()) {
      into.put(name, address);
    }
  }
}
