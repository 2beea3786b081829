//! Many small packets in one buffer.

/// A list of packets, each with a label. It allocates nothing per packet.
#[derive(Clone, Debug)]
pub struct Packets<L> {
    labels: Vec<(L, u32)>,
    bytes: Vec<u8>,
}

impl<L> Default for Packets<L> {
    fn default() -> Self {
        Self {
            labels: Vec::new(),
            bytes: Vec::new(),
        }
    }
}

impl<L: Copy> Packets<L> {
    /// Adds a packet at the end.
    #[inline]
    pub fn push(&mut self, label: L, packet: &[u8]) {
        self.labels.push((label, packet.len() as u32));
        self.bytes.extend_from_slice(packet);
    }

    /// The packets, oldest first.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (L, &[u8])> {
        let mut rest = self.bytes.as_slice();
        self.labels.iter().map(move |&(label, length)| {
            let packet;
            (packet, rest) = rest.split_at(length as usize);
            (label, packet)
        })
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    /// Drops them all, and keeps the memory.
    pub fn clear(&mut self) {
        self.labels.clear();
        self.bytes.clear();
    }

    /// Drops those whose label is not `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(L) -> bool) {
        if !self.labels.iter().all(|&(label, _)| wanted(label)) {
            for (label, packet) in std::mem::take(self).iter() {
                if wanted(label) {
                    self.push(label, packet);
                }
            }
        }
    }
}
