package io.pcc.controller.spec;

/** Why a resource isn't ready: one word for programs, and a line for people. */
public record Obstacle(String reason, String message) {}
