/** The CSI node driver, and its registration with the kubelet. */
@NullMarked
package io.pcc.daemon.csi;

import org.jspecify.annotations.NullMarked;
