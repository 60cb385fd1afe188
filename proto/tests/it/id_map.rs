use std::collections::BTreeMap;

use proptest::prelude::*;
use taxiflow_proto::IdMap;

proptest! {
    /// The ids use few letters, so that many of them differ in only one byte, or only in their length.
    #[test]
    fn it_holds_what_a_plain_map_does(steps in prop::collection::vec(("[\0aé]{0,9}", 0..5_u8), 0..300)) {
        let mut map = IdMap::default();
        let mut plain = BTreeMap::new();
        for (number, (id, action)) in steps.iter().enumerate() {
            prop_assert_eq!(map.get(id), plain.get(id.as_str()));
            match (map.index_of(id), action) {
                (None, _) => {
                    let index = if *action == 0 { map.push(id, number) } else { map.index_or_push(id, || number) };
                    prop_assert_eq!(index, plain.len());
                    prop_assert_eq!(map.index_or_push(id, || usize::MAX), index);
                    plain.insert(id.as_str(), number);
                }
                (Some(_), 0) => {
                    map.retain(|value| value % 7 != 0);
                    plain.retain(|_, value| *value % 7 != 0);
                }
                (Some(index), _) => prop_assert_eq!(Some(map.swap_remove(index).1), plain.remove(id.as_str())),
            }
        }
        let entries = map.ids().iter().map(|id| id.as_str()).zip(map.values().iter().copied());
        prop_assert_eq!(&entries.collect::<BTreeMap<_, _>>(), &plain);
        prop_assert!(plain.iter().all(|(id, value)| map.get(id) == Some(value)));
    }
}
