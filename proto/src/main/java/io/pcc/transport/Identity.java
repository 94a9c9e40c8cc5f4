package io.pcc.transport;

import io.pcc.protocol.Limits;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;
import javax.naming.InvalidNameException;
import javax.naming.ldap.LdapName;
import javax.naming.ldap.Rdn;

/** The identity in a certificate: the subject's OU is the role, and its CN is the name. */
public record Identity(Role role, String name) {
  public static final Identity COORDINATOR = new Identity(Role.COORDINATOR, "coordinator");

  /** What a certificate's holder may do. */
  public enum Role {
    COORDINATOR,
    NODE,
    ADMIN;

    public String label() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  public static Identity node(String name) {
    return new Identity(Role.NODE, name);
  }

  /** Empty unless the subject has exactly one name, and exactly one known role. */
  public static Optional<Identity> of(X509Certificate certificate) {
    try {
      List<Rdn> subject = new LdapName(certificate.getSubjectX500Principal().getName()).getRdns();
      List<String> roles = values(subject, "OU");
      List<String> names = values(subject, "CN");
      return Stream.of(Role.values())
          .filter(
              role ->
                  roles.equals(List.of(role.label()))
                      && names.size() == 1
                      && Limits.isNodeName(names.getFirst()))
          .findFirst()
          .map(
              role ->
                  role == Role.COORDINATOR ? COORDINATOR : new Identity(role, names.getFirst()));
    } catch (InvalidNameException e) {
      return Optional.empty();
    }
  }

  private static List<String> values(List<Rdn> subject, String type) {
    return subject.stream()
        .filter(part -> part.getType().equalsIgnoreCase(type))
        .map(part -> part.getValue().toString())
        .toList();
  }

  @Override
  public String toString() {
    return role == Role.COORDINATOR ? "the coordinator" : role.label() + " " + name;
  }
}
