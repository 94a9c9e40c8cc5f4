package io.pcc.transport;

import io.pcc.identity.OriginIdentity;
import io.pcc.proto.lease.LeaseKey;
import io.pcc.proto.lease.StoredNode;
import io.pcc.proto.lease.WriteIntent;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Limits;
import io.pcc.protocol.Location;
import io.pcc.protocol.Membership;
import io.pcc.protocol.Mode;
import io.pcc.protocol.NodeRecord;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** Encodes and decodes the values that several messages share. Decoding validates them. */
public final class FieldCodec {
  private static final int RECORD_FORMAT = 1;
  private static final int MAX_TEXT_CHARS = 16_384;
  private static final Pattern CACHE = Pattern.compile("[0-9a-f]{32}");

  private FieldCodec() {}

  public static LeaseKey encode(Key key) {
    return LeaseKey.newBuilder().setHigh(key.high()).setLow(key.low()).build();
  }

  public static Key decode(LeaseKey key) {
    return new Key(key.getHigh(), key.getLow());
  }

  public static StoredNode encode(NodeRecord record) {
    return StoredNode.newBuilder()
        .setFormat(RECORD_FORMAT)
        .setMembership(encode(record.membership()))
        .setIntent(encode(record.intent()))
        .setReleased(record.released())
        .build();
  }

  public static NodeRecord decode(StoredNode record) {
    check(record.getFormat() == RECORD_FORMAT, "its format is not one that this version reads");
    return new NodeRecord(
        decode(record.getMembership()), decode(record.getIntent()), record.getReleased());
  }

  static List<LeaseKey> encode(Location location) {
    return location.directories().stream().map(FieldCodec::encode).toList();
  }

  static Location location(List<LeaseKey> directories) {
    check(directories.size() <= Location.MAX_DIRECTORIES, "a location has too many directories");
    return new Location(directories.stream().map(FieldCodec::decode).distinct().toList());
  }

  static Mode cover(int number) {
    check(mode(number) != Mode.SHARED, "a cover can't be shared");
    return mode(number);
  }

  static WriteIntent encode(Intent intent) {
    WriteIntent.Builder out = WriteIntent.newBuilder().setEverything(intent.everything());
    intent
        .scopes()
        .forEach((key, path) -> out.addScopesBuilder().setKey(encode(key)).setPath(path));
    return out.build();
  }

  static Intent decode(WriteIntent intent) {
    check(intent.getScopesCount() <= Limits.MAX_SCOPES, "an intent has too many scopes");
    Map<Key, String> scopes = new LinkedHashMap<>();
    intent
        .getScopesList()
        .forEach(scope -> scopes.put(decode(scope.getKey()), path(scope.getPath())));
    return new Intent(intent.getEverything(), scopes);
  }

  static io.pcc.proto.lease.Membership encode(Membership membership) {
    return io.pcc.proto.lease.Membership.newBuilder()
        .setNode(membership.node())
        .setCache(membership.cache())
        .setOrigin(membership.origin().line())
        .putAllOriginFacts(membership.origin().facts())
        .addAllSameOrigin(membership.sameOrigin())
        .addAllBypass(membership.bypass())
        .build();
  }

  static Membership decode(io.pcc.proto.lease.Membership membership) {
    check(Limits.isNodeName(membership.getNode()), "a node's name is not valid");
    check(CACHE.matcher(membership.getCache()).matches(), "a cache's name is not valid");
    check(membership.getOrigin().length() <= MAX_TEXT_CHARS, "an origin's name is too long");
    check(
        membership.getOriginFactsMap().entrySet().stream()
                .mapToLong(fact -> fact.getKey().length() + fact.getValue().length() + 1L)
                .sum()
            <= MAX_TEXT_CHARS,
        "an origin's facts are too long");
    check(
        membership.getSameOriginList().stream().mapToLong(code -> code.length() + 1L).sum()
            <= MAX_TEXT_CHARS,
        "the codes that confirm origins are too many");
    return new Membership(
        membership.getNode(),
        membership.getCache(),
        new OriginIdentity(membership.getOrigin(), membership.getOriginFactsMap()),
        List.copyOf(membership.getSameOriginList()),
        rules(membership.getBypassList()));
  }

  static List<String> rules(List<String> rules) {
    check(
        rules.stream().mapToLong(rule -> rule.length() + 1).sum() <= 4 * MAX_TEXT_CHARS,
        "the bypass rules are longer than 65,536 characters");
    return List.copyOf(rules);
  }

  static String path(String path) {
    check(path.length() <= Limits.MAX_PATH_CHARS, "a path is too long");
    return path;
  }

  static Mode mode(int number) {
    return constant(Mode.values(), number);
  }

  static AccessLevel want(int number) {
    return constant(AccessLevel.values(), number);
  }

  static Kind kind(int number) {
    return constant(Kind.values(), number);
  }

  /** Each enum of the protocol lists its constants in the order of their numbers on the wire. */
  @SuppressWarnings("EnumOrdinal")
  static int number(Enum<?> constant) {
    return constant.ordinal();
  }

  static void check(boolean condition, String message) {
    if (!condition) {
      throw new MalformedException(message);
    }
  }

  private static <E> E constant(E[] all, int number) {
    check(number >= 0 && number < all.length, "an enum has an unknown value");
    return all[number];
  }
}
