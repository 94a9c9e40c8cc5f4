package io.pcc.e2e.rig;

import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

/** Every test in a subclass runs with passthrough, and without. */
@ParameterizedClass(name = "passthrough={0}")
@MethodSource("io.pcc.e2e.rig.Passthrough#modes")
public abstract class MountTest extends RigTest {
  @Parameter protected boolean passthrough;

  @Override
  protected boolean wantsPassthrough() {
    return passthrough;
  }
}
