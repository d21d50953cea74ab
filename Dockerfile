ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --bin carted

# The binary needs only the C library: its TLS roots are built in.
FROM ${RUNTIME_IMAGE}
COPY --from=build /src/target/release/carted /usr/bin/carted
USER 65532:65532
ENV CARTED_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=12s --start-period=30s CMD ["carted", "health"]
ENTRYPOINT ["carted"]
CMD ["serve"]
